"""Real performances as clips. Those from a divided pickup bring their separate strings."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import soxr

from streamsep.bank.builtin import builtin_bank
from streamsep.engine.hearing.analysis import RATE
from streamsep.errors import StreamsepError
from streamsep.files.audio import read_audio, read_mono
from streamsep.files.notes import PlayedNote, read_notes
from streamsep.guitar.instrument import Instrument
from streamsep.kernels.types import Array
from streamsep.offline.studio.passes import Studio
from streamsep.settings.options import SplitOptions
from tools.training.chain import Chain, Conditions
from tools.training.clip import CLIP_S, Clip, Truth, cut
from tools.training.material import Take

_TUNING = Instrument().tuning
_BLEED = 0.25  # of the loudest channel: a fainter pitch has leaked in from that one


class Recording(NamedTuple):
    tracks: Array  # (1 or 6, samples) at RATE, string 1 first
    notes: list[PlayedNote]

    @property
    def has_chords(self) -> bool:
        return sum(note.duration_s for note in self.notes) > 1.2 * self.tracks.shape[1] / RATE


def _at_pitch(tracks: Array, note: PlayedNote) -> Array:
    """How loud the start of a note is on each track, at its fundamental."""
    span = tracks[:, round(note.onset_s * RATE) :][:, : round(min(note.duration_s, 0.2) * RATE)]
    turns = 440 * 2 ** ((note.midi - 69) / 12) / RATE * np.arange(span.shape[1])
    return np.abs(span @ np.exp(2j * np.pi * turns)) + 1e-12


def _pitches(tracks: Array, channel: int) -> list[PlayedNote]:
    """One channel's notes as the engine hears them, without its neighbours' bleed."""
    studio = Studio(builtin_bank(Instrument()), sample_rate=RATE, options=SplitOptions())
    notes = studio.transcribe(lambda: [np.ascontiguousarray(tracks[channel])])
    levels = [_at_pitch(tracks, note) for note in notes]
    return [n for n, at in zip(notes, levels, strict=True) if at[channel] > _BLEED * at.max()]


def _on_string(notes: list[PlayedNote], string: int) -> list[PlayedNote]:
    frets = [round(note.midi) - _TUNING[string - 1] for note in notes]
    return [
        note._replace(string=string, fret=fret)
        for note, fret in zip(notes, frets, strict=True)
        if 0 <= fret <= Instrument().frets
    ]


def _agreement(tracks: Array, notes: list[PlayedNote]) -> float:
    """How much of each note's pitch lies on the track of its string."""
    levels = [_at_pitch(tracks, note) for note in notes]
    return sum(at[note.string - 1] / at.sum() for note, at in zip(notes, levels, strict=True))


def read_recording(take: Take) -> Recording:
    """A hexaphonic take may have its strings in either order: GuitarSet's has the low E first."""
    notes = [n for n in read_notes(take.notes) if n.fret is not None] if take.notes else []
    if not take.hexaphonic:
        return Recording(soxr.resample(*read_mono(take.audio), RATE)[None], notes)
    tracks = soxr.resample(*read_audio(take.audio), RATE).T
    if take.notes:
        return Recording(max(tracks, tracks[::-1], key=lambda t: _agreement(t, notes)), notes)
    heard = [_pitches(tracks, channel) for channel in range(len(tracks))]
    if sum(map(bool, heard)) < 2:
        raise StreamsepError(f"{take.audio} has notes on fewer than two of its six channels")
    channels, pitches = np.array([(c, n.midi) for c, own in enumerate(heard) for n in own]).T
    order = -1 if np.cov(channels, pitches)[0, 1] > 0 else 1
    notes = [n for string, own in enumerate(heard[::order], 1) for n in _on_string(own, string)]
    return Recording(tracks[::order], sorted(notes, key=lambda note: note.onset_s))


def replayed(
    recording: Recording, shift: float, conditions: Conditions | None, rng: np.random.Generator
) -> Clip:
    """So many semitones higher. With `conditions` it goes through another pickup, amp or room."""
    speed, tuning = 2 ** (shift / 12), tuple(midi + round(shift) for midi in _TUNING)
    truth = []
    for note in recording.notes:
        times = {"onset_s": note.onset_s / speed, "duration_s": note.duration_s / speed}
        moved = note._replace(**times, midi=tuning[note.string - 1] + note.fret)
        truth.append(Truth(moved, np.zeros(1), False))
    tracks = soxr.resample(recording.tracks.T, RATE * speed, RATE).T
    mix, distorted = tracks.sum(axis=0), False
    if conditions:
        chain = Chain(rng, conditions, microphone=0, rough=0)
        (tracks, mix), distorted = chain(tracks / mix.std(), 0 * mix), chain.distorts
    strings = tracks if len(tracks) > 1 else tracks[:0]
    return Clip(builtin_bank(Instrument(tuning)), "recorded", strings, mix, truth, distorted)


def pieces(clip: Clip) -> Iterator[Clip]:
    """A long clip, cut to the usual length."""
    for start_s in np.arange(0, max(len(clip.mix) / RATE - CLIP_S / 2, 1e-3), CLIP_S):
        yield cut(clip, start_s)
