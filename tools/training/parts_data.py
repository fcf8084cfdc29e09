"""Play ensembles to the real tracker, and record what the parts network would be asked."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import rfft

from streamsep.bank.builtin import builtin_bank
from streamsep.bank.model import Bank
from streamsep.engine.hearing.analysis import HOP, HOP_S, MID, RATE, SIZE, receive, window
from streamsep.engine.hearing.front_end import FrontEnd, build_front_end, listen
from streamsep.engine.parts.part_features import build_pairings, describe_pairs, describe_sounds
from streamsep.engine.tracking.given import GivenNotes, build_given
from streamsep.engine.tracking.note_table import build_note_table
from streamsep.engine.tracking.transcriber import Transcriber, build_transcriber, decode_frame, hear
from streamsep.engine.tracking.voices import SLOTS, SOUNDING
from streamsep.guitar.instrument import Instrument
from streamsep.kernels.jit import offline
from streamsep.kernels.types import Array
from streamsep.settings.options import SplitOptions
from tools.training.band import Band
from tools.training.clip import Clip
from tools.training.ensemble import wander
from tools.training.samples import SampleSet

HEARD = np.zeros((0, 2, 128), np.float32)
_LENGTH_S = 10.0
_REPORTED_AGE = 3  # frames, by which the engine has as a rule given a note its part
_STRIDE = 10  # frames; the network's memories are in seconds, so it can learn from fewer
_MOST_VOICES, _NEGLIGIBLE = 8, 4e-3  # fewer, if the last would have only this share of the loss
_MISTAKES = (12, 12, 12, 12, 19, 19, -12, -12, 24, 1, -1, 7, -19)  # semitones
_TAIL_S = 0.08  # for which a note outlasts its end
_STRAY = 0.02  # a voice that is nobody's note belongs to whoever sounds at its partials
_LEAST_PRESENCE = 0.05  # an unlikely voice still takes some of the sound


class Passage(NamedTuple):
    """The first axis is time, the second the voices, and any third the sources."""

    voices: Array
    pairs: Array
    presence: Array
    midi: Array
    wanted: Array  # the true shares, times how much each voice matters; they add up to 1
    rank: Array  # of each source
    step_s: float


def _true_shares(clip: Clip, frames: Array, midi: Array, places: Array, atoms: Array) -> Array:
    ends_s, roll = (frames + 1) * HOP_S, np.zeros((len(frames), 128, len(clip.strings)))
    for note in clip.notes:
        over_s = np.maximum(ends_s - note.onset_s - note.duration_s, 0)
        roll[:, round(note.midi), note.string - 1] += (ends_s > note.onset_s) * np.exp(
            -over_s / _TAIL_S
        )
    spans = sliding_window_view(np.pad(clip.strings, ((0, 0), (SIZE, 0))), SIZE, axis=1)
    spectra = np.abs(rfft(spans[:, (frames + 1) * HOP] * window(MID).astype(np.float32)))
    time = np.arange(len(frames))[:, None]
    stray = ((spectra[:, time[..., None], np.rint(places).astype(int)] * atoms) ** 2).sum(axis=3)
    stray = (stray / (stray.sum(axis=0) + 1e-12)).transpose(1, 2, 0)
    shares = roll[time, midi] + _STRAY * stray
    return shares / (shares.sum(axis=2, keepdims=True) + 1e-3)


def _imagined_chances(clip: Clip, rng: np.random.Generator) -> Array:
    """(time, 2, 128): what a pitch network might say, late, unsure and with false pitches."""
    ends_s = (np.arange(len(clip.mix) // HOP) + 1) * HOP_S
    chances, doubt = np.zeros((len(ends_s), 2, 128), np.float32), rng.uniform(0.6, 1.6)
    notes = clip.notes
    for note in notes:
        middle_s = note.onset_s + note.duration_s / 2
        lower = [n.midi for n in notes if 0 < middle_s - n.onset_s < n.duration_s]
        hidden = any(note.midi - midi in (12, 19, 24) for midi in lower)
        heard = [(note.midi, rng.normal(4.2 - 2.2 * hidden * doubt, 1.4))]
        while rng.random() < 0.3 * doubt:
            heard.append((note.midi + rng.choice(_MISTAKES), rng.normal(-2.8, 1.3 * doubt)))
        for midi, logit in heard:
            first = int(note.onset_s / HOP_S)
            age_s = ends_s[first:][: int((note.duration_s + 0.4) / HOP_S)] - note.onset_s
            late_s, lasting_s = np.exp(rng.normal((-3.4, -3.6), 0.6))
            logits = logit + doubt * wander(rng, age_s.shape, 5)
            logits -= 9 * np.exp(-age_s / late_s) + np.maximum(age_s - note.duration_s, 0) * (
                3 / lasting_s
            )
            sounding = 1 / (1 + np.exp(-np.maximum(logits, -20)))
            young = sounding * rng.uniform(0.3, 1) * np.exp(-((age_s / 0.08) ** 4))
            span = chances[first:, :, midi][: len(age_s)]
            np.maximum(span, np.stack([sounding, young], axis=1), out=span)
    return chances


@offline
def _play(
    front_end: FrontEnd, transcriber: Transcriber, given: GivenNotes, audio: Array, imagined: Array
) -> None:
    """As the engine would, but with no verdict on the parts, so the features give none away."""
    tracker, net, analyser = transcriber.tracker, transcriber.net, front_end.analyser
    for frame in range(len(audio) // HOP):
        receive(analyser, audio[frame * HOP :], HOP)
        listen(front_end)
        if len(imagined):
            for row in range(net.chances.shape[1]):
                net.chances[0, row] = imagined[frame, 0, net.lowest_midi + row]
                net.chances[1, row] = imagined[frame, 1, net.lowest_midi + row]
        else:
            hear(transcriber, front_end)
        decode_frame(transcriber, front_end, net.chances, given)
        describe_sounds(transcriber.ensemble.seen, tracker, analyser)
        for slot in range(SLOTS):
            if tracker.voices.stage[slot] == SOUNDING and tracker.voices.age[slot] > _REPORTED_AGE:
                tracker.voices.source[slot] = 0


def _front_end(bank: Bank) -> FrontEnd:
    return build_front_end(bank, RATE, SplitOptions(), tracked=True)


@cache
def _idle_front_end() -> FrontEnd:
    """With a tiny bank, for when nothing reads the NMF."""
    return _front_end(builtin_bank(Instrument(frets=0)))


def _thinned(bank: Bank) -> Bank:
    """Every third note, which the neighbours borrow: its tables are built much sooner."""
    return Bank(tuple(replace(s, notes=s.notes[:-1:3] + s.notes[-1:]) for s in bank.sources))


def _frames(clip: Clip, transcriber: Transcriber, imagined: Array, stride: int) -> Iterator[int]:
    """Yield the number of every `stride`th frame, once it has been described."""
    front_end = _idle_front_end().copy() if len(imagined) else _front_end(clip.bank)
    given = build_given(clip.bank, None)
    for end in range(stride, len(clip.mix) // HOP, stride):
        audio = clip.mix[(end - stride) * HOP : end * HOP]
        _play(front_end, transcriber, given, audio, imagined[end - stride :])
        yield end - 1


def record(clip: Clip, banks: list[Bank], imagined: Array, stride: int) -> list[Passage]:
    """One passage for each bank, since what is heard hardly depends on it.

    If `imagined` is empty, the ensemble network hears the pitches, which costs far more.
    """
    transcriber, rows = build_transcriber(banks[0], adapts=True), []
    seen, levels = transcriber.ensemble.seen, transcriber.tracker.levels
    pairings = [(build_pairings(table), table) for table in map(build_note_table, banks)]
    for frame in _frames(clip, transcriber, imagined, stride):
        worth = seen.awake * (seen.presence + _LEAST_PRESENCE)
        used = np.argsort(-worth)[:_MOST_VOICES]
        arrays = [seen.voices.T, seen.presence, seen.known, worth * levels.gain, levels.place]
        arrays.append(levels.atom)
        for pairs, table in pairings:
            describe_pairs(pairs, seen, table)
            arrays.append(pairs.features.transpose(2, 0, 1))
        rows.append([frame, *(array[used] for array in arrays)])
    frames, voices, presence, midi, worth, places, atoms, *described = map(
        np.array, zip(*rows, strict=True)
    )
    midi = np.where(midi < 0, max(midi.max(), 0), midi)
    wanted = _true_shares(clip, frames, midi, places, atoms) * worth[..., None]
    wanted = (wanted / (wanted.sum() + 1e-9)).astype(np.float32)
    kept = max(np.sum(wanted.sum(axis=(0, 2)) > _NEGLIGIBLE), 1)
    voices, presence, midi, wanted, *described = (
        each[:, :kept].copy() for each in (voices, presence, midi, wanted, *described)
    )
    return [
        Passage(voices, features, presence, midi, wanted, pairs.rank.copy(), stride * HOP_S)
        for features, (pairs, _) in zip(described, pairings, strict=True)
    ]


def passages(sets: list[SampleSet], seed: int, *, imagined: bool) -> Iterator[list[Passage]]:
    """Of one band after another, with its pitches `imagined` or heard by the ensemble network."""
    rng = np.random.default_rng(seed)
    while True:
        band = Band(sets, rng)
        clip = band.clip(_LENGTH_S)
        absent = np.flatnonzero(~clip.strings.any(axis=1)).tolist()
        banks = [clip.bank, *(band.bank(absent) for _ in range(5 if absent else 2))]
        banks = [_thinned(bank) for bank in banks]
        yield record(clip, banks, _imagined_chances(clip, rng) if imagined else HEARD, _STRIDE)
