"""Score `streamsep split` on Bach chorales that FluidSynth plays on other samples than the bank's.

    python -m tools.bench.chorales INSTRUMENTS [--pieces 6] [--cast quartet duet solo crossing]

INSTRUMENTS holds a folder of single notes for each of violin, clarinet, saxophone and bassoon. The
scores come from music21's corpus. Each player has an own tuning, vibrato, timing and dynamics.
The bank is always the quartet's. Each pair plays the duet in turn, and each player the solo; a cast
such as clarinet+saxophone names them. In a crossing, the clarinet and one of its neighbours play,
and exchange their lines half way.
"""

import argparse
import io
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

import mido
import numpy as np
import soundfile

from streamsep.cli.app import build_app
from streamsep.files.notes import PlayedNote, write_notes
from streamsep.kernels.types import Array
from tools.bench.manual import WRITE_HELP, Table

QUARTET = ("violin", "clarinet", "saxophone", "bassoon")  # soprano, alto, tenor and bass
SOUNDFONT = Path("/usr/share/sounds/sf2/FluidR3_GM.sf2")
# General MIDI's program, counted from 0, and the vibrato's depth in cents.
PLAYERS = {
    "violin": (40, 22),
    "clarinet": (71, 2),
    "saxophone": (66, 12),
    "bassoon": (70, 7),
    "flute": (73, 12),
    "oboe": (68, 10),
    "horn": (60, 2),
    "trumpet": (56, 5),
    "piano": (0, 0),
}
PIECES = (
    *("bwv66.6", "bwv269", "bwv347", "bwv153.1", "bwv86.6", "bwv267", "bwv281", "bwv17.7"),
    *("bwv40.8", "bwv38.6", "bwv65.2", "bwv33.6", "bwv311", "bwv302", "bwv318", "bwv351"),
)
CASTS = {  # who plays, counted from 0, in one piece after another
    "quartet": [(0, 1, 2, 3)],
    "duet": [(1, 2), (0, 1), (2, 3), (0, 3), (1, 3), (0, 2)],
    "solo": [(0,), (1,), (2,), (3,)],
    "crossing": [(1, 2), (0, 1)],
}
_TICKS_A_SECOND = 1000
_BEST_DB = 30.0  # a faultless solo scores 150, which would swamp a mean


class Performance(NamedTuple):
    stems: Array  # (frames, players); their sum is the mix
    notes: list[PlayedNote]  # `string` counts the players from 1
    sample_rate: int


def chorale_notes(piece: str, seconds: float, random: np.random.Generator) -> list[PlayedNote]:
    """The opening of a chorale at a tempo that drifts, with voices that are not quite together."""
    from music21 import corpus

    parts = corpus.parse(f"bach/{piece}.mxl").parts
    if len(parts) != len(QUARTET):
        raise ValueError(f"{piece} has {len(parts)} parts")
    beat_s = 60 / random.uniform(60, 84) * np.exp(random.normal(0, 0.04, 1000))
    clock = 0.2 + np.concatenate([[0], np.cumsum(beat_s)])
    notes = []
    for voice, part in enumerate(parts, 1):
        free = 0.0
        for note in part.stripTies().flatten().notes:
            beats = float(note.offset) + np.array([0, float(note.quarterLength)])
            start, end = np.interp(beats, np.arange(len(clock)), clock)
            start = max(free, start + random.normal(0, 0.02))
            end = min(end - (0.2 if note.expressions else random.uniform(0, 0.04)), seconds - 0.3)
            if end - start > 0.05:
                midi, velocity = note.pitches[-1].midi, random.uniform(0.6, 0.85)
                notes.append(PlayedNote(start, end - start, voice, None, midi, velocity))
                free = end
    return sorted(notes, key=lambda note: note.onset_s)


def _exchanged(notes: list[PlayedNote], one: int, other: int, at_s: float) -> list[PlayedNote]:
    """From the first moment after `at_s` at which both begin a note."""
    starts = [[note.onset_s for note in notes if note.string == part] for part in (one, other)]
    both = (min(a, b) for a in starts[0] for b in starts[1] if a > at_s and abs(a - b) < 0.1)
    from_s, taken = next(both), {one: other, other: one}
    moved = [note._replace(string=taken.get(note.string, note.string)) for note in notes]
    return [new if old.onset_s >= from_s else old for old, new in zip(notes, moved, strict=True)]


def _midi_file(
    notes: Sequence[PlayedNote], player: str, tuning_cents: float, random: np.random.Generator
) -> mido.MidiFile:
    program, vibrato_cents = PLAYERS[player]
    events = [(0.0, mido.Message("program_change", program=program))]
    for note in notes:
        key, velocity = round(note.midi), round(127 * note.velocity)
        ages = np.arange(0, note.duration_s, 0.01)
        wave = np.sin(2 * np.pi * random.uniform(4.8, 6.4) * ages) * np.minimum(ages / 0.25, 1)
        cents = tuning_cents + random.normal(0, 5) + vibrato_cents * random.uniform(0.6, 1.2) * wave
        swell = 105 + random.uniform(0, 20) * np.sin(np.pi * ages / note.duration_s)
        for at, bend, level in zip(note.onset_s + ages, cents, swell, strict=True):
            events.append((at, mido.Message("pitchwheel", pitch=round(bend / 200 * 8192))))
            events.append((at, mido.Message("control_change", control=11, value=round(level))))
        events.append((note.onset_s, mido.Message("note_on", note=key, velocity=velocity)))
        events.append((note.onset_s + note.duration_s - 0.002, mido.Message("note_off", note=key)))
    track, now = mido.MidiTrack(), 0
    for at, message in sorted(events, key=lambda event: event[0]):
        tick = round(at * _TICKS_A_SECOND)
        track.append(message.copy(skip_checks=True, time=tick - now))
        now = tick
    return mido.MidiFile(ticks_per_beat=_TICKS_A_SECOND // 2, tracks=[track])


def perform(
    notes: Sequence[PlayedNote],
    players: Sequence[str],
    *,
    seconds: float,
    random: np.random.Generator,
    soundfont: Path = SOUNDFONT,
    sample_rate: int = 44_100,
    reverb: bool = True,
) -> Performance:
    """Render each player's notes alone, all within 2 dB of one loudness."""
    stems = np.zeros((round(seconds * sample_rate), len(players)), np.float32)
    pitch_cents = random.uniform(-10, 15)
    with tempfile.TemporaryDirectory() as folder:
        score, sound = Path(folder, "part.mid"), Path(folder, "part.wav")
        for index, player in enumerate(players):
            own = [note for note in notes if note.string == index + 1]
            _midi_file(own, player, pitch_cents + random.uniform(-8, 8), random).save(score)
            options = f"-niq -C0 -R{reverb:d} -O float -r {sample_rate}".split()
            options += ["-o", "synth.dynamic-sample-loading=1", "-o", "synth.lock-memory=0"]
            command = ["fluidsynth", *options, "-F", sound, soundfont, score]
            subprocess.run(command, check=True, capture_output=True)
            stem = soundfile.read(sound, frames=len(stems))[0].mean(axis=1)
            stems[: len(stem), index] = stem / stem.std() * 0.04 * 10 ** random.uniform(-0.1, 0.1)
    return Performance(stems, list(notes), sample_rate)


def render_chorale(
    number: int,
    *,
    seconds: float = 20.0,
    players: Sequence[str] = QUARTET,
    soundfont: Path = SOUNDFONT,
    sample_rate: int = 44_100,
    exchange: Sequence[int] = (),
) -> Performance:
    """One of PIECES. Numbers past the last start over, in other performances.

    The two players of `exchange`, counted from 0, take each other's lines from half way.
    """
    random = np.random.default_rng(number)
    notes = chorale_notes(PIECES[number % len(PIECES)], seconds, random)
    if exchange:
        notes = _exchanged(notes, exchange[0] + 1, exchange[1] + 1, seconds / 2)
    return perform(
        notes, players, seconds=seconds, random=random, soundfont=soundfont, sample_rate=sample_rate
    )


def plain_sdr(stems: Array, estimates: Array) -> Array:
    """In dB for each column, with no filter or gain forgiven."""
    return 10 * np.log10((stems**2).sum(axis=0) / ((stems - estimates) ** 2).sum(axis=0))


def _streamsep(*words: object) -> None:
    """In this process, since starting one takes about as long as a piece."""
    with redirect_stdout(said := io.StringIO()), redirect_stderr(said):
        status = build_app()([str(word) for word in words], standalone_mode=False)
    if status:
        raise SystemExit(said.getvalue())


def _players(cast: str, number: int) -> list[int]:
    if cast in CASTS:
        return list(CASTS[cast][number % len(CASTS[cast])])
    if not set(cast.split("+")) <= set(QUARTET):
        raise SystemExit(f"{cast} is none of {', '.join(CASTS)}, nor like violin+bassoon")
    return [QUARTET.index(name) for name in cast.split("+")]


def _score(cast: str, bank: Path, asked: argparse.Namespace) -> dict[str, Array]:
    """(pieces, players) in dB for each quality, with NaN for a player who rests."""
    names = ("a quarter each", *asked.quality)
    scores = {name: np.full((asked.pieces, len(QUARTET)), np.nan) for name in names}
    for row, number in enumerate(range(asked.first, asked.first + asked.pieces)):
        players = _players(cast, number)
        stems, notes, rate = render_chorale(
            number,
            seconds=asked.seconds,
            soundfont=asked.soundfont,
            exchange=players if cast == "crossing" else (),
        )
        stems = stems[:, players]
        mix, played, truth, out = (
            bank.with_name(f"{cast}_{number}_{name}")
            for name in ("mix.wav", "notes.csv", "stems.wav", "split.wav")
        )
        soundfile.write(mix, stems.sum(axis=1), rate, "FLOAT")
        soundfile.write(truth, stems, rate, "FLOAT")
        write_notes(played, [note for note in notes if note.string - 1 in players])
        scores["a quarter each"][row, players] = plain_sdr(stems, stems.sum(axis=1)[:, None] / 4)
        for quality in asked.quality:
            told = ["--notes", played] if asked.notes else []
            _streamsep("split", mix, "--bank", bank, "--quality", quality, *told, "-o", out)
            scores[quality][row, players] = plain_sdr(stems, soundfile.read(out)[0][:, players])
    return scores


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("instruments", type=Path)
    parser.add_argument("--pieces", type=int, default=6)
    parser.add_argument("--cast", nargs="+", default=["quartet"])
    parser.add_argument("--first", type=int, default=0, help="the number of the first piece")
    parser.add_argument("--seconds", type=float, default=20.0)
    parser.add_argument("--soundfont", type=Path, default=SOUNDFONT)
    parser.add_argument("--model", default="nmf")
    parser.add_argument("--quality", nargs="*", default=["studio", "live"])
    parser.add_argument("--notes", action="store_true", help="tell split the notes")
    parser.add_argument("--work", type=Path, help="keep the bank and the audio in this folder")
    parser.add_argument("--write", action="store_true", help=WRITE_HELP)
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        work = asked.work or Path(scratch)
        work.mkdir(parents=True, exist_ok=True)
        bank = work / "quartet.npz"
        sources = [f"{name}={asked.instruments / name}" for name in QUARTET]
        options = ["--monophonic", "--model", asked.model, "-o", bank]
        _streamsep("train", "instruments", *sources, *options)
        table = Table("chorales", write=asked.write)
        for cast in asked.cast:
            for name, found in _score(cast, bank, asked).items():
                scores = np.ma.masked_invalid(np.minimum(found, _BEST_DB))
                row = dict(zip(QUARTET, scores.mean(axis=0).filled(np.nan), strict=True))
                row |= {
                    "mean": scores.mean(),
                    "median": np.ma.median(scores),
                    "least": scores.min(),
                }
                cells = {key: "" if np.isnan(sdr) else f"{sdr:.1f}" for key, sdr in row.items()}
                table.add(f"{cast}, {name}", cells)


if __name__ == "__main__":
    main()
