"""Measure edits of single notes, `--tune`, what corrections mend, and the panel's editor.

    python -m tools.bench.editing DATA [edits given barre tune bends corrections page] [--write]

Chords are played with recorded notes, so the chord that an edit should give can be played too.
"""

import argparse
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

import numpy as np
import soxr

import streamsep
from streamsep import PlayedNote, StreamsepError
from streamsep.dsp.pitch import midi_to_hz
from streamsep.files.audio import audio_files, read_mono
from streamsep.files.audio_out import write_audio
from streamsep.files.notes import read_notes
from streamsep.files.played_note import STANDARD_TUNING
from streamsep.kernels.types import Array
from streamsep.offline.studio.reading import analysis_chunks
from streamsep.panel.editor.exports import GUITAR
from streamsep.panel.editor.orders import Editor
from streamsep.panel.guitar import Guitar
from streamsep.panel.splits import split_take
from streamsep.panel.takes import Details, Takes
from streamsep.score.listening import ATTACK, excerpts, pitch_curve
from tools.bench import corpus, manual, marked_playing, metrics
from tools.bench.corpus import RATE
from tools.testbed.amplifiers import miked

GUITARS = ("guitars/steel", "guitars/strat", "plucks/black-picked")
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
_OPEN = ("E C Am D E", 3), ("G Em D Am C", 2)  # chords, and the string that is at fault
_EVERY_S, _SWEEP_S = 1.4, 0.015
Rows = Iterator[tuple[str, dict[str, str]]]  # a row's name, and its cells by heading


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


def nearer_db(
    folder: Path, chords: str, string: int, cents: float, gain_db: float, *, blind: bool
) -> float:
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
        notes[notes.index(note)] = note._replace(midi=note.midi + cents // 100, fret=None)
        rows.append({"onset_s": round(note.onset_s, 2), "string": string} | change)
    mix, goal = played.sum(axis=1), wanted.sum(axis=1)
    try:
        edited = streamsep.edit(
            mix, sample_rate=RATE, edits=rows, notes=None if blind else notes
        ).audio
    except StreamsepError:
        return np.nan
    return metrics.spectral_sdr_db(goal, edited) - metrics.spectral_sdr_db(goal, mix)


def _row(folder: Path, chords: str, string: int, blind: bool = True) -> tuple[str, dict[str, str]]:
    figures = {
        name: nearer_db(folder, chords, string, *fault, blind=blind)
        for name, fault in FAULTS.items()
    }
    cells = {name: "not heard" if np.isnan(db) else f"{db:.1f} dB" for name, db in figures.items()}
    return f"{folder.name}, string {string}", cells


def edits(data: Path) -> Rows:
    for guitar in GUITARS:
        yield from (_row(data / guitar, chords, string) for chords, string in _OPEN)


def given(data: Path) -> Rows:
    """The same with the true notes, so that no row can name a note on a wrong string."""
    for chords, string in _OPEN:
        yield _row(data / GUITARS[2], chords, string, blind=False)


def barre(data: Path) -> Rows:
    """Strings 6, 4 and 1 are octaves, and so are 5 and 2. Only string 3 is not doubled."""
    for guitar in GUITARS[:2]:
        for string in (3, 6, 4, 1):
            yield _row(data / guitar, "barre3 barre1 barre5", string)


def cents_of(audio: Array, note: PlayedNote) -> float:
    """The highest peak near each of a note's first four partials, weighted by its power."""
    body = audio[round((note.onset_s + 0.02) * RATE) :][: round(min(note.duration_s, 1) * RATE)]
    power = np.abs(np.fft.rfft(body * np.hanning(len(body)), 1 << 18)) ** 2
    partials = midi_to_hz(note.midi) * np.arange(1, 5) / RATE * (1 << 18)
    spans = np.outer(partials, [2 ** (-1 / 20), 2 ** (1 / 20)]).astype(int)
    peaks = np.array([low + power[low:high].argmax() for low, high in spans])
    return float(np.average(1200 * np.log2(peaks / partials), weights=power[peaks]))


def tune(data: Path) -> Rows:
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
        shares = (f"{share:.0%}" for share in np.mean(np.abs(errors) <= 5, axis=0))
        headings = "before", "by the shift", "in the output"
        yield (
            Path(guitar).name,
            {"notes": f"{len(errors)}", **dict(zip(headings, shares, strict=True))},
        )


def bends(data: Path) -> Rows:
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
            raised = [np.median(move) for move in moves]
            yield (
                f"{Path(guitar).name}, {kind}",
                {
                    "notes": f"{len(moves)}",
                    "raised by": f"{min(raised):.0f} to {max(raised):.0f} cents",
                    "change of shape": f"{np.mean([np.std(move) for move in moves]):.1f} cents",
                },
            )


def corrections(data: Path) -> Rows:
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
    for name, score in zip(
        ("none", "one correction", "--frets"), np.mean(scores, axis=0), strict=True
    ):
        yield name, {"tablature F1": f"{score:.2f}"}


def page(data: Path) -> Rows:
    """CPU time on three minutes of real takes, from an order until its first second can be sent."""
    paths = [path for path in audio_files(data / "guitarset/recordings") if "_mic" in path.stem]
    audio = np.resize(np.concatenate([read_mono(path)[0] for path in paths]), 180 * RATE)
    with tempfile.TemporaryDirectory() as folder:
        write_audio(path := Path(folder, "take.wav"), audio, RATE)
        take = (takes := Takes(Path(folder), print)).add(path, Details())
        split_take(take, Guitar(), take.folder / "split-0", lambda _: None)
        editor = Editor(takes, takes.change(take.key, result="split-0"))
        notes = editor.show()["notes"]
        movable = [n for n in notes if n["string"] < 6 and n["fret"] < 12][10::100]

        def dearest(order: Callable[[dict], object], over: list[dict], speed: float = 1) -> dict:
            costs = []
            for note in over:
                began, start = time.process_time(), round(note["onset_s"] * RATE)
                order(note)
                editor.sound(start, start + RATE, speed)
                costs.append(time.process_time() - began)
            return {"CPU time": f"{max(costs):.2f} s"}

        one = movable[:1]
        yield "prepare", dearest(lambda _: editor.prepare(), one)
        yield "retune", dearest(lambda n: editor.reshape([n["name"]], "shift", 1, True), movable)
        yield "restring", dearest(lambda n: editor.restring([n["name"]], 1), movable[::2])
        yield "tab", dearest(lambda _: editor.score(), one)
        yield "download", dearest(lambda _: editor.exports.path(GUITAR), one)
        names = [note["name"] for note in editor.show()["notes"]]
        yield "tune", dearest(lambda _: editor.tune(names), one)
        yield "slow", dearest(lambda _: None, movable[1::4], 0.5)


MEASURES: dict[str, Callable[[Path], Rows]] = {
    measure.__name__: measure for measure in (edits, given, barre, tune, bends, corrections, page)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("measures", nargs="*", default=list(MEASURES))
    parser.add_argument("--write", action="store_true", help=manual.WRITE_HELP)
    asked = parser.parse_args()
    for name in asked.measures:
        table = manual.Table(f"editing-{name}", write=asked.write)
        for row, cells in MEASURES[name](asked.data):
            table.add(row, cells)
