"""Measure edits of single notes, `--tune`, and what corrections and `--frets` mend.

    python -m tools.bench.editing DATA [edits barre tune bends corrections]

Chords are played with recorded notes, so the chord that an edit should give can be played too.
"""

import argparse
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

import numpy as np
import soxr

import streamsep
from streamsep import PlayedNote, StreamsepError
from streamsep.dsp.pitch import midi_to_hz
from streamsep.files.audio import audio_files, read_mono
from streamsep.files.notes import read_notes
from streamsep.files.played_note import STANDARD_TUNING
from streamsep.kernels.types import Array
from streamsep.offline.studio.reading import analysis_chunks
from streamsep.score.listening import ATTACK, excerpts, pitch_curve
from tools.bench import corpus, marked_playing, metrics
from tools.bench.corpus import RATE
from tools.testbed.amplifiers import miked

GUITARS = ("guitars/steel", "guitars/strat", "plucks/black-picked", "plucks/archtop-pickup")
CHORDS = {  # frets from string 1
    "E": (0, 0, 1, 2, 2, 0),
    "G": (3, 0, 0, 0, 2, 3),
    "C": (0, 1, 0, 2, 3),
    "D": (2, 3, 2, 0),
    "Am": (0, 1, 2, 2, 0),
    "Em": (0, 0, 0, 2, 2, 0),
    **{f"barre{fret}": tuple(fret + up for up in (0, 0, 1, 2, 2, 0)) for fret in (1, 3, 5, 7)},
}
FAULTS = {"35 cents sharp": (35, 0), "a semitone sharp": (100, 0), "removed": (0, -60)}
_EVERY_S, _SWEEP_S = 1.4, 0.015


@cache
def _takes(folder: Path) -> corpus.Takes:
    read = corpus.lowest_fret_takes if folder.parent.name == "plucks" else corpus.recorded_takes
    return corpus.filled_in(read(folder))


def strums(names: str) -> corpus.Passage:
    return [
        PlayedNote(0.5 + _EVERY_S * at + _SWEEP_S * (6 - s), 1.3, s, f, STANDARD_TUNING[s - 1] + f)
        for at, name in enumerate(names.split())
        for s, f in enumerate(CHORDS[name], 1)
    ]


def _play(
    folder: Path, passage: corpus.Passage, cents: Array, seed: int = 0
) -> tuple[Array, corpus.Passage]:
    takes = _takes(folder)
    if folder.parent.name == "plucks":  # their strings are not known, so a pitch serves on any
        by_pitch = {STANDARD_TUNING[s - 1] + f: audio for (s, f), audio in takes.items()}
        takes = {(n.string or 0, n.fret or 0): by_pitch[round(n.midi)] for n in passage}
    strings, notes = corpus.render(takes, [passage], seed, cents.tolist())
    return strings[: round((max(n.onset_s + n.duration_s for n in notes) + 0.5) * RATE)], notes


def nearer_db(folder: Path, chords: str, string: int, cents: float, gain_db: float) -> float:
    """How much nearer the edit brings the spectrogram to that of the right chords. NaN if a row
    names a note that was not heard. The string is at fault in every second chord."""
    right, notes = _play(folder, strums(chords), np.zeros(6))
    off = _play(folder, strums(chords), cents * (np.arange(1, 7) == string))[0]
    played, wanted, rows = right.copy(), right.copy(), []
    for note in [note for note in notes if note.string == string][::2]:
        span = slice(int(note.onset_s * RATE), int((note.onset_s + note.duration_s + 0.05) * RATE))
        played[span, string - 1] = off[span, string - 1]
        wanted[span, string - 1] *= 10 ** (gain_db / 20)
        change = {"shift": -cents / 100, "gain_db": gain_db}
        rows.append({"onset_s": round(note.onset_s, 2), "string": string} | change)
    mix, goal = played.sum(axis=1), wanted.sum(axis=1)
    try:
        edited = streamsep.edit(mix, sample_rate=RATE, edits=rows).audio
    except StreamsepError:
        return np.nan
    return metrics.spectral_sdr_db(goal, edited) - metrics.spectral_sdr_db(goal, mix)


def _row(label: str, folder: Path, chords: str, string: int) -> str:
    figures = (f"{f} {nearer_db(folder, chords, string, *FAULTS[f]):4.1f} dB" for f in FAULTS)
    return f"{folder.name:15} {label:28} {', '.join(figures)}"


def edits(data: Path) -> Iterator[str]:
    for guitar in GUITARS:
        for chords, string in (("E C Am D E", 3), ("G Em D Am C", 2)):
            yield _row(f"string {string} of {chords}", data / guitar, chords, string)


def barre(data: Path) -> Iterator[str]:
    """Strings 6, 4 and 1 are octaves, and so are 5 and 2. Only string 3 is not doubled."""
    for guitar in GUITARS[:2]:
        for string in (6, 4, 3, 1):
            yield _row(f"string {string} of a barre", data / guitar, "barre3 barre1 barre5", string)


def cents_of(audio: Array, note: PlayedNote) -> float:
    """The highest peak near each of a note's first four partials, weighted by its power."""
    body = audio[round((note.onset_s + 0.02) * RATE) :][: round(min(note.duration_s, 1) * RATE)]
    power = np.abs(np.fft.rfft(body * np.hanning(len(body)), 1 << 18)) ** 2
    partials = midi_to_hz(note.midi) * np.arange(1, 5) / RATE * (1 << 18)
    spans = np.outer(partials, [2 ** (-1 / 20), 2 ** (1 / 20)]).astype(int)
    peaks = np.array([low + power[low:high].argmax() for low, high in spans])
    return float(np.average(1200 * np.log2(peaks / partials), weights=power[peaks]))


def tune(data: Path) -> Iterator[str]:
    """By the shift: the note's own pitch, plus the shift that it got. In the output: its peaks."""
    for guitar in GUITARS:
        errors = []
        for seed, chords in enumerate(["G Em C D Am E", "Am barre1 C G barre5 D"] * 2, 100):
            cents = np.random.default_rng(seed).uniform(-30, 30, 6)
            strings, notes = _play(data / guitar, strums(chords), cents, seed)
            mix = strings.sum(axis=1)
            heard = streamsep.tab(mix, sample_rate=RATE).notes
            tuned = streamsep.edit(mix, sample_rate=RATE, tune=True).audio
            for note in notes:
                before = cents_of(strings[:, (note.string or 0) - 1], note)
                found = [
                    100 * (other.midi - note.midi) + (other.cents or 0)
                    for other in heard
                    if abs(other.onset_s - note.onset_s) < 0.08
                ]
                shifts = [(cents + 50) % 100 - 50 for cents in found if abs(cents - before) < 50]
                errors.append([before, before - (shifts or [0])[0], cents_of(tuned, note)])
        before, by_shift, in_output = np.mean(np.abs(errors) <= 5, axis=0)
        yield (
            f"{guitar:22} of {len(errors)} notes within 5 cents: {before:.0%} before, "
            f"{by_shift:.0%} by the shift, {in_output:.0%} in the output"
        )


def bends(data: Path) -> Iterator[str]:
    """How the pitch curves of bent and shaken notes differ after tuning a guitar 20 cents flat."""
    for guitar in GUITARS[:2]:
        line, labels = marked_playing.line(_takes(data / guitar), np.random.default_rng(1), 30)
        flat = soxr.resample(line, RATE, RATE * (slower := 2 ** (20 / 1200)))
        result = streamsep.edit(flat, sample_rate=RATE, tune=True)
        for kind in ("bend", "vibrato"):
            notes = [
                note
                for note in result.notes
                if np.abs(slower * np.array(labels[kind]) - note.onset_s).min() < 0.03
            ]
            spans_s = [(note.onset_s, note.onset_s + note.duration_s - 0.05) for note in notes]
            old, new = (
                map(pitch_curve, excerpts(analysis_chunks([audio], RATE), spans_s), pitches)
                for pitches in [[round(note.midi) for note in notes]]
                for audio in (flat, result.audio)
            )
            moves = [(b[: len(a)] - a[: len(b)])[ATTACK:] for a, b in zip(old, new, strict=True)]
            yield (
                f"{guitar:14} {len(moves)} of {len(labels[kind])} {kind}s: raised by "
                f"{np.round([np.median(move) for move in moves]).astype(int).tolist()} cents; "
                f"the shape is kept to {np.mean([np.std(move) for move in moves]):.1f} cents RMS"
            )


def corrections(data: Path) -> Iterator[str]:
    """Real licks through an amplifier at 12 dB of drive, with each kind of help."""
    cabinet = soxr.resample(*read_mono(data / "cabinets/b.wav"), RATE)[:4096]
    scores = []
    for path in (path for path in audio_files(data / "lead/ar") if path.stem.startswith("lick")):
        truth = read_notes(path.with_suffix(".csv"))
        loud = miked(soxr.resample(*read_mono(path), RATE), RATE, 12, cabinet)
        plain = streamsep.tab(loud, sample_rate=RATE).notes
        pairs = [
            (heard, true)
            for heard in plain
            for true in truth
            if abs(heard.onset_s - true.onset_s) < 0.05 and heard.midi == round(true.midi)
        ]
        wrong = [
            {"onset_s": heard.onset_s, "string": true.string} | {"midi": heard.midi}
            for heard, true in pairs
            if heard.string != true.string
        ]
        frets = [note.fret for note in truth if note.fret]
        corrected = streamsep.tab(loud, sample_rate=RATE, corrections=wrong[:1]).notes
        placed = streamsep.tab(loud, sample_rate=RATE, frets=(min(frets), max(frets))).notes
        scores.append([metrics.tab_f1(truth, notes) for notes in (plain, corrected, placed)])
    yield "tablature F1 {:.2f}, with one correction {:.2f}, with --frets {:.2f}".format(
        *np.mean(scores, axis=0)
    )


MEASURES: dict[str, Callable[[Path], Iterator[str]]] = {
    measure.__name__: measure for measure in (edits, barre, tune, bends, corrections)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("measures", nargs="*", default=list(MEASURES))
    given = parser.parse_args()
    for name in given.measures:
        for text in MEASURES[name](given.data):
            print(text, flush=True)
