"""Guitar playing whose strings are known exactly.

Real players' fingerings and timing (GuitarSet's annotations) are played with real recorded notes,
a channel a string. The sum of the channels is the input, and the channels are the answer.
"""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soxr

from streamsep import PlayedNote, StreamsepError
from streamsep.dsp.pitch import midi_to_hz
from streamsep.files.audio import audio_files, read_mono
from streamsep.files.notes import read_notes
from streamsep.files.played_note import STANDARD_TUNING
from streamsep.guitar.instrument import Instrument
from streamsep.kernels.types import Array

RATE = 44_100
TOP_FRET = 12  # the highest that every full set of notes covers
PASSAGE_S, SLOT = 12, 13 * RATE  # a passage, and its frames with the silence after it
LEAD_IN = 220  # frames of a note before its attack: 5 ms
_FADE_IN, _RELEASE = 44, int(0.03 * RATE)  # frames
_DRIFT_CENTS = 6  # the most by which a string has moved since it was calibrated
_INTONATION_CENTS = 15  # the most that is kept of the annotation's own
_LEVEL, _STRENGTH_DB = 0.03, 4  # a note's RMS over its first 0.2 s, and how far that varies
_PLUCKING_POINT, _DEEPEST_COMB = (0.08, 0.3), 0.6  # as a share of the string; its notches' depth
_FEWEST_NOTES = 16  # in a passage
# Chords as frets from string 1: E, Em, A and Am above the nut or a barre, and open G, G, C and A.
_MOVABLE_SHAPES = ((0, 0, 1, 2, 2, 0), (0, 0, 0, 2, 2, 0), (0, 2, 2, 2, 0, 0), (0, 1, 2, 2, 0, 0))
_OPEN_SHAPES = ((3, 0, 0, 0, 2, 3), (3, 3, 0, 0, 2, 3), (0, 1, 0, 2, 3), (0, 2, 2, 2, 0))
_STRUM_BEATS = ((0,), (0, 2), (0, 1, 1.5, 2.5, 3))  # in a bar of four; between beats is an upstroke

Takes = dict[tuple[int, int], list[Array]]  # by string and fret
Passage = list[PlayedNote]


def _retuned(audio: Array, cents: float) -> Array:
    return soxr.resample(audio, RATE, RATE * 2 ** (-cents / 1200))


def recorded_takes(folder: Path) -> Takes:
    """The files named like s3_f05_t1.flac, at `RATE`."""
    takes: Takes = {}
    for path in audio_files(folder):
        if named := re.match(r"s(\d+)_f(\d+)", path.name):
            audio, rate = read_mono(path)
            position = int(named[1]), int(named[2])
            takes.setdefault(position, []).append(soxr.resample(audio, rate, RATE))
    if not takes:
        raise StreamsepError(f"{folder} has no file named like s3_f05_t1.flac")
    return takes


def lowest_fret_takes(folder: Path) -> Takes:
    """The files named like m40_t1.flac, of a guitar on which each pitch was played lowest."""
    takes: Takes = {}
    tuning = Instrument().tuning
    for path in audio_files(folder):
        if (named := re.match(r"m(\d+)", path.name)) and (midi := int(named[1])) >= tuning[-1]:
            string, (audio, rate) = sum(midi < low for low in tuning), read_mono(path)
            position = string + 1, midi - tuning[string]
            takes.setdefault(position, []).append(soxr.resample(audio, rate, RATE))
    return filled_in(takes)


def filled_in(recorded: Takes) -> Takes:
    """A missing fret is its neighbour, retuned."""
    takes = dict(recorded)
    for step in (-1, 1):
        for (string, fret), audios in recorded.items():
            if 0 <= fret + step <= TOP_FRET and (string, fret + step) not in takes:
                takes[string, fret + step] = [_retuned(audio, 100 * step) for audio in audios]
    return takes


def read_score(folder: Path, name: str) -> list[PlayedNote]:
    """GuitarSet's own .jams file, or a .csv of the same notes."""
    table = folder / f"{name}.csv"
    return read_notes(table if table.exists() else folder / f"{name}.jams")


def opening(folder: Path, name: str) -> Passage:
    notes = (n for n in read_score(folder, name) if n.onset_s + n.duration_s < PASSAGE_S)
    return sorted(notes, key=lambda note: (note.onset_s, note.duration_s))


def draw_passages(folder: Path, kind: str, top_fret: int, count: int, seed: int) -> list[Passage]:
    """Openings of scores of one `kind`, comp or solo, that stay within `top_fret`."""
    names = sorted({path.stem for path in folder.glob(f"*_{kind}.*")})
    openings = (opening(folder, name) for name in names)
    fit = [p for p in openings if len(p) >= _FEWEST_NOTES and max(n.fret for n in p) <= top_fret]
    if not fit:
        raise StreamsepError(f"{folder} has no score named *_{kind} within fret {top_fret}")
    return [fit[index] for index in np.random.default_rng(seed).permutation(len(fit))[:count]]


def strummed_passage(rng: np.random.Generator) -> Passage:
    """Open and barre chords on five or six strings, struck down and up, a chord a bar."""
    beat_s, sweep_s, notes = 60 / rng.uniform(70, 130), rng.uniform(0.003, 0.012), []
    beats = _STRUM_BEATS[rng.integers(len(_STRUM_BEATS))]
    for bar in range(int((PASSAGE_S - 0.5) / (4 * beat_s))):
        barre = int(rng.integers(9))
        shapes, barre = (_MOVABLE_SHAPES, barre) if rng.random() < 0.6 else (_OPEN_SHAPES, 0)
        shape = shapes[rng.integers(len(shapes))]
        places = [(string, barre + fret) for string, fret in enumerate(shape, 1)]
        for beat, end in zip(beats, (*beats[1:], 3.8), strict=True):
            for order, (string, fret) in enumerate(places if beat % 1 else places[::-1]):
                onset_s = 0.3 + (4 * bar + beat) * beat_s + order * sweep_s
                length_s = (end - beat) * beat_s - 0.03 - order * sweep_s
                pitch = STANDARD_TUNING[string - 1] + fret
                notes.append(PlayedNote(onset_s, length_s, string, fret, pitch))
    return notes


def _pluck(takes: Takes, note: PlayedNote, cents: float, rng: np.random.Generator) -> Array:
    """One note, varied as playing varies it: intonation, plucking point and strength."""
    if (note.string, note.fret) not in takes:
        raise StreamsepError(f"the guitar has no note of string {note.string} at fret {note.fret}")
    first, *others = takes[note.string, note.fret]
    unseen = others or [first]  # a calibration uses the first
    audio = unseen[rng.integers(len(unseen))]
    attack = int(np.argmax(np.abs(audio) > 0.2 * np.abs(audio).max()))
    cents += np.clip(100 * (note.midi - round(note.midi)), -_INTONATION_CENTS, _INTONATION_CENTS)
    audio = _retuned(audio[max(0, attack - LEAD_IN) :], cents)
    audio = audio[: int(note.duration_s * RATE) + _RELEASE]
    audio[:_FADE_IN] *= np.linspace(0, 1, _FADE_IN)
    delay = max(1, round(RATE / midi_to_hz(note.midi) * rng.uniform(*_PLUCKING_POINT)))
    audio[delay:] -= rng.uniform(0, _DEEPEST_COMB) * audio[:-delay]
    level = _LEVEL * 10 ** (rng.uniform(-_STRENGTH_DB, _STRENGTH_DB) / 20)
    audio *= level / np.sqrt(np.mean(audio[: RATE // 5] ** 2))
    audio[-_RELEASE:] *= np.linspace(1, 0, _RELEASE)
    return audio


def render(
    takes: Takes, passages: Sequence[Passage], seed: int, cents: Sequence[float] | None = None
) -> tuple[Array, list[PlayedNote]]:
    """(frames, 6) audio with a passage in each `SLOT`, and the notes as they were played.

    Each string is `cents` from standard tuning, or else has drifted a little.
    """
    rng = np.random.default_rng(seed)
    offsets = rng.uniform(-_DRIFT_CENTS, _DRIFT_CENTS, size=6) if cents is None else cents
    strings, played = np.zeros((SLOT * len(passages), 6), np.float32), []
    for slot, passage in enumerate(passages):
        for note in passage:
            audio = _pluck(takes, note, offsets[note.string - 1], rng)
            start = slot * SLOT + int(note.onset_s * RATE)
            strings[start : start + len(audio), note.string - 1] += audio
            pitch = STANDARD_TUNING[note.string - 1] + note.fret
            played.append(note._replace(onset_s=start / RATE, midi=pitch))
    return strings, played
