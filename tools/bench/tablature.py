"""Print the figures of docs/tab.md.

    python -m tools.bench.tablature DATA [recordings] [rhythm] [marks] [following] [scores]

With no part named it runs the first four, in about two minutes. DATA is as for figures.py.
"""

import sys
import tempfile
from collections.abc import Sequence
from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np

import streamsep
from streamsep.files.audio import audio_files, read_mono
from streamsep.files.notes import read_notes, write_notes
from streamsep.files.played_note import PlayedNote
from streamsep.files.tab import Beat, Marks, Tab
from streamsep.guitar.instrument import Instrument
from streamsep.kernels.types import Array
from streamsep.score.notation import notate
from streamsep.score.reading import read_tab
from streamsep.structure.bars import BarHints, Metre
from tools.bench import corpus, marked_playing, metrics
from tools.bench.written_pieces import Piece, as_tab, folk_songs, made_up, on_their_beat, perform

_GUITARS = ("steel", "strat")
_PIECES, _SONGS, _PIECES_UNHEARD, _SONGS_UNHEARD = 14, 6, 80, 40


@cache
def _takes(folder: Path) -> corpus.Takes:
    return corpus.filled_in(corpus.recorded_takes(folder))


def _render(data: Path, notes: list[PlayedNote], seed: int) -> Array:
    slots = int(max(n.onset_s + n.duration_s + 1 for n in notes) * corpus.RATE // corpus.SLOT)
    takes = _takes(data / "guitars" / _GUITARS[seed // 2 % 2])
    return corpus.render(takes, [notes, *[[]] * slots], seed)[0]


def _counted(notes: Sequence[PlayedNote], hints: BarHints | None = None) -> Tab:
    return notate(dict.fromkeys(notes, Marks()), Instrument(), hints=hints)


def _against_the_click(tab: Tab, name: str, late_s: float = 0.0) -> tuple[bool, bool, bool]:
    """Whether the tempo is right, or half or double; is right; and has the right bars too."""
    tempo, bar = int(name.split("-")[1]), tab.bars[len(tab.bars) // 2]
    ratio = next(iter(tab.bars[0].tempos.values())) / tempo
    near = [abs(ratio / factor - 1) < 0.03 for factor in (1, 0.5, 2)]
    bars = (bar.start_s - late_s) * tempo / 240
    return any(near), near[0], near[0] and bar.metre == (4, 4) and abs(bars - round(bars)) < 0.07


def _print_clicks(title: str, rows: list[tuple[bool, bool, bool]]) -> None:
    near, right, barred = np.sum(rows, axis=0)
    print(
        f"{title}: of {len(rows)}, {near} have the tempo to 3% or half or double, "
        f"{right} have the tempo itself, and {barred} the bar lines too"
    )


def recordings(data: Path) -> None:
    rows, shares = [], []
    paths = [p for part in ("recordings", "more") for p in audio_files(data / "guitarset" / part)]
    for path in paths:
        audio, rate = read_mono(path)
        found = streamsep.tab(audio, sample_rate=rate)
        with tempfile.TemporaryDirectory() as folder:
            found.save(file := Path(folder, "a.gp5"))
            shares.append(min(len(read_tab(file).notes) / len(found.notes), 1))
        rows.append(_against_the_click(found.written, path.name))
    _print_clicks("GuitarSet recordings", rows)
    print(f"found notes in the .gp5: {np.mean(shares):.1%}, and at least {min(shares):.1%}")


def scores(data: Path) -> None:
    """With no sound, which makes more of them affordable."""
    rng, rows = np.random.default_rng(0), []
    for path in sorted((data / "guitarset/scores").glob("0[03]_*.csv")):
        late_s = rng.uniform(0.3, 2)  # so that the start of the file tells nothing
        notes = [note._replace(onset_s=note.onset_s + late_s) for note in read_notes(path)]
        rows.append(_against_the_click(_counted(notes), path.name, late_s))
    _print_clicks("GuitarSet's annotations of players 00 and 03", rows)
    songs = list(islice(folk_songs(1, "erk20"), _SONGS_UNHEARD))
    for title, pieces in (("made-up pieces", made_up(1, _PIECES_UNHEARD)), ("folk songs", songs)):
        played = [perform(piece, rng) for piece in pieces]
        _print_beats(f"{title}, from their notes", pieces, played, played)


def _chord_at(piece: Piece, played: list[PlayedNote], beat: Beat) -> str:
    nearest = np.argmin([abs(note.onset_s - beat.notes[0].onset_s) for note in played])
    return piece.chords[piece.notes[nearest].place // piece.bar]


def _print_beats(
    title: str, pieces: list[Piece], played: list[list[PlayedNote]], heard: list[list[PlayedNote]]
) -> None:
    rows, names = [], []
    for piece, truth, notes in zip(pieces, played, heard, strict=True):
        hints = BarHints(tempo=round(piece.tempo), metre=Metre(*piece.metre))
        alone, told = _counted(notes), _counted(notes, hints)
        ways = (alone, True), (alone, False), (told, True)
        if any(note.delay for note in piece.notes):  # strummed
            named = [beat for bar in told.bars for beat in bar.beats if beat.chord]
            names += [str(beat.chord) == _chord_at(piece, truth, beat) for beat in named]
        rows.append([on_their_beat(piece, truth, tab, in_bar=in_bar) for tab, in_bar in ways])
    alone, shifted, told = np.mean(rows, axis=0)
    print(
        f"{len(pieces)} {title}: {alone:.1%} of the notes are on their written beat, "
        f"{shifted:.1%} but for bar lines and halving, {told:.1%} with --tempo and --metre"
        + f"; {sum(names)} of {len(names)} chord names are right"
        * bool(names)
    )


def rhythm(data: Path) -> None:
    rng = np.random.default_rng(0)
    pieces = [*made_up(2, _PIECES), *islice(folk_songs(2, "erk30"), _SONGS)]
    played = [perform(piece, rng) for piece in pieces]
    mixes = (_render(data, notes, seed).sum(axis=1) for seed, notes in enumerate(played))
    heard = [streamsep.tab(mix, sample_rate=corpus.RATE).notes for mix in mixes]
    _print_beats("rendered pieces", pieces, played, heard)


def marks(data: Path) -> None:
    rng = np.random.default_rng(0)
    lines = (marked_playing.line(_takes(data / "guitars" / name), rng, 60) for name in _GUITARS)
    kinds = {
        "rendered": [(audio, corpus.RATE, labels) for audio, labels in lines],
        "real": [(*read_mono(data / f"{n}.flac"), own) for n, own in marked_playing.REAL.items()],
    }
    for title, takes in kinds.items():
        counts = sum(
            marked_playing.tally(streamsep.tab(audio, sample_rate=rate).written, labels)
            for audio, rate, labels in takes
        )
        for kind, (right, made, found, wanted) in zip(marked_playing.KINDS, counts, strict=True):
            print(f"{title:9}{kind:10} precision {right}/{made}, recall {found}/{wanted}")


def following(data: Path) -> None:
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
        print(f"{piece.name:18}", *(f"{sdr:5.1f}" for sdr in rows[-1]))
    exact, right, rough, blind = np.mean(rows, axis=0)
    print(f"SDR: exact notes {exact:.1f}, tab {right:.1f}, rough {rough:.1f}, none {blind:.1f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (recordings, rhythm, marks, following, scores)}
    if len(sys.argv) < 2 or not Path(sys.argv[1]).is_dir() or not set(sys.argv[2:]) <= set(parts):
        sys.exit(__doc__)
    for name in sys.argv[2:] or list(parts)[:4]:
        parts[name](Path(sys.argv[1]))
