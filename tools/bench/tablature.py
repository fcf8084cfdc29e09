"""Measure the figures of docs/measurements/tablature.md, but for those of the marks.

    python -m tools.bench.tablature DATA [recordings] [scores] [following] [--write]

With no part named it runs all three, in about four minutes. DATA is as for figures.py.
"""

import argparse
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np

import streamsep
from streamsep.files.audio import audio_files, read_mono
from streamsep.files.notes import write_notes
from streamsep.files.played_note import PlayedNote
from streamsep.files.tab import Beat, Marks, Tab
from streamsep.guitar.instrument import Instrument
from streamsep.kernels.types import Array
from streamsep.score.notation import notate
from streamsep.structure.bars import BarHints, Metre
from tools.bench import corpus, metrics
from tools.bench.manual import WRITE_HELP, Table
from tools.bench.written_pieces import Piece, as_tab, folk_songs, made_up, on_their_beat, perform

_GUITARS = ("steel", "strat")
_PIECES, _SONGS = 80, 40


@cache
def _takes(folder: Path) -> corpus.Takes:
    return corpus.filled_in(corpus.recorded_takes(folder))


def _render(data: Path, notes: list[PlayedNote], seed: int) -> Array:
    slots = int(max(n.onset_s + n.duration_s + 1 for n in notes) * corpus.RATE // corpus.SLOT)
    takes = _takes(data / "guitars" / _GUITARS[seed // 2 % 2])
    return corpus.render(takes, [notes, *[[]] * slots], seed)[0]


def _counted(
    notes: Sequence[PlayedNote], hints: BarHints | None = None, length_s: float | None = None
) -> Tab:
    return notate(dict.fromkeys(notes, Marks()), Instrument(), hints=hints, length_s=length_s)


def _against_the_click(tab: Tab, name: str, late_s: float = 0.0) -> tuple[bool, bool, bool]:
    """Whether the tempo is right, or half or double; is right; and has the right bars too: all are
    of 4/4, and the one in the middle starts within 7% of a bar from the click's."""
    tempo, bar = int(name.split("-")[1]), tab.bars[len(tab.bars) // 2]
    ratios = np.array([marked / tempo for each in tab.bars for marked in each.tempos.values()])
    near = [bool(np.all(abs(ratios / factor - 1) < 0.03)) for factor in (1, 0.5, 2)]
    bars, metres = (bar.start_s - late_s) * tempo / 240, {each.metre for each in tab.bars}
    return any(near), near[0], near[0] and metres == {(4, 4)} and abs(bars - round(bars)) < 0.07


def _heard(data: Path) -> Iterable[tuple[str, list[PlayedNote], float]]:
    """Each of GuitarSet's recordings: its name, its notes and its length."""
    for part in ("recordings", "more", "player00"):
        for path in audio_files(data / "guitarset" / part):
            audio, rate = read_mono(path)
            yield path.name, streamsep.tab(audio, sample_rate=rate).notes, len(audio) / rate


def recordings(data: Path, *, write: bool) -> None:
    """As they are, which is cut at bar lines; and with silence around them, which tells nothing."""
    rng, rows = np.random.default_rng(0), defaultdict(list)
    for name, notes, length_s in _heard(data):
        kind = "chords" if "_comp" in name else "solos"
        for cut, (late_s, tail_s) in (("cut", (0, 0)), ("padded", rng.uniform(0.3, 2, 2))):
            moved = [note._replace(onset_s=note.onset_s + late_s) for note in notes]
            tab = _counted(moved, length_s=late_s + length_s + tail_s)
            rows[f"{kind} {cut}"].append(_against_the_click(tab, name, late_s))
    table = Table("bar lines", write=write)
    headings = "takes", "the tempo, or half or double", "the tempo", "the bar lines too"
    for row, verdicts in sorted(rows.items()):
        counts = len(verdicts), *np.sum(verdicts, axis=0)
        table.add(row, dict(zip(headings, map(str, counts), strict=True)))


def _chord_at(piece: Piece, played: list[PlayedNote], beat: Beat) -> str:
    nearest = np.argmin([abs(note.onset_s - beat.notes[0].onset_s) for note in played])
    return piece.chords[piece.notes[nearest].place // piece.bar]


def scores(data: Path, *, write: bool) -> None:
    """With no sound, which makes more of them affordable."""
    rng, table = np.random.default_rng(0), Table("rhythm", write=write)
    songs = list(islice(folk_songs(1, "erk20"), _SONGS))
    headings = "unaided", "but for the bar lines", "with `--tempo` and `--metre`"
    for title, pieces in (("made up", made_up(1, _PIECES)), ("folk", songs)):
        rows, names = [], []
        for piece in pieces:
            played = perform(piece, rng)
            hints = BarHints(tempo=round(piece.tempo), metre=Metre(*piece.metre))
            alone, told = _counted(played), _counted(played, hints)
            if any(note.delay for note in piece.notes):  # strummed
                named = [beat for bar in told.bars for beat in bar.beats if beat.chord]
                names += [str(beat.chord) == _chord_at(piece, played, beat) for beat in named]
            ways = (alone, True), (alone, False), (told, True)
            rows.append([on_their_beat(piece, played, tab, in_bar=in_bar) for tab, in_bar in ways])
        cells = {h: f"{share:.0%}" for h, share in zip(headings, np.mean(rows, 0), strict=True)}
        table.add(title, cells | {"chord names": f"{sum(names)}/{len(names)}" * bool(names)})


def following(data: Path, *, write: bool) -> None:
    """The player is 8% fast or slow, and drifts. The rough tab has a repeat that is not played, and
    one note in twenty a fret off."""
    rng, rows = np.random.default_rng(0), []
    for seed, piece in enumerate(made_up(3, 4, bars=7)):
        played = perform(piece, rng, pace=(1.08, 0.92)[seed // 2 % 2])
        truth, right, rough = _render(data, played, seed), as_tab(piece), as_tab(piece)
        rough.bars[1].opens, rough.bars[3].plays = True, 2
        for note in rough.notes[7::20]:
            note.fret, note.midi = note.fret + 1, note.midi + 1
        with tempfile.TemporaryDirectory() as folder:
            for name, tab in (("right", right), ("rough", rough)):
                write_notes(Path(folder, f"{name}.gp5"), [], tab=tab)
            end = round(max(n.onset_s + n.duration_s + 0.3 for n in played) * corpus.RATE)
            mix, givens = truth[:end].sum(axis=1), [played, *sorted(Path(folder).iterdir()), None]
            splits = (streamsep.split(mix, sample_rate=corpus.RATE, notes=g) for g in givens)
            rows.append([metrics.sdr_db(truth[:end], split.sources) for split in splits])
    table = Table("following", write=write)
    for row, sdr_db in zip(("exact", "tab", "rough", "none"), np.mean(rows, axis=0), strict=True):
        table.add(row, {"studio SDR": f"{sdr_db:.1f} dB"})


if __name__ == "__main__":
    parts = {part.__name__: part for part in (recordings, scores, following)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--write", action="store_true", help=WRITE_HELP)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    for name in options.parts or parts:
        parts[name](options.data, write=options.write)
