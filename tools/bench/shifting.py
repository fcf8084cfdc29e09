"""Measure the shifter alone: its pitch, its warble, its delay, and its cost in the engine.

    python -m tools.bench.shifting [RECORDINGS] [--write]

Held notes are stiff strings made of sinusoids. With RECORDINGS, the recorded notes in
guitars/<name>/s<string>_f<fret>_t1.flac are measured too.
"""

import argparse
import time
from collections import defaultdict
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import hilbert
from scipy.signal.windows import blackmanharris, tukey

from streamsep import Processor
from streamsep.dsp.pitch import midi_to_hz, partial_series
from streamsep.engine.effects.routing import build_routing, route_block
from streamsep.files.audio import read_mono
from streamsep.guitar.demo_piece import LENGTH_S, demo_notes
from streamsep.guitar.instrument import Instrument
from streamsep.guitar.synth import SyntheticGuitar
from streamsep.kernels.types import Array
from streamsep.settings.setup import load_setup
from streamsep.settings.wiring import Cabinet, Mix
from tools.bench.manual import WRITE_HELP, Table
from tools.testbed.desk import RATE, route

BLOCK = 32
TUNING = Instrument().tuning
SHIFTS = (-24, -12, -2, -0.3, 2, 7, 12, 24)
HELD_SHIFTS = {
    "2 semitones either way": (-2, 2),
    "30 cents down": (-0.3,),
    "a fifth up": (7,),
    "an octave up": (12,),
    "two octaves up": (24,),
    "an octave down": (-12,),
    "two octaves down": (-24,),
}
STIFFNESS = (1.5e-5, 4e-5, 1e-4, 5e-5, 8e-5, 1.5e-4)  # of an electric guitar's open strings
HELD_S = (0.25, 0.85)  # the part of a note that is measured


def shifted(samples: Array, string: int, semitones: float, rate: int = RATE) -> Array:
    """`string` counts from 1."""
    lowest_hz = {0: midi_to_hz(TUNING[string - 1])}
    return route([samples], rate, shift=semitones, lowest_hz=lowest_hz)[0]


def held_note(string: int, fret: int, rate: int = RATE, seconds: float = 0.9) -> Array:
    """Plucked at a fifth of its length, as a magnetic pickup hears it: 6 dB an octave, to 4 kHz."""
    stiffness = STIFFNESS[string - 1] * 2 ** (fret / 6)
    hz = partial_series(midi_to_hz(TUNING[string - 1] + fret), stiffness, min(4000, rate / 4))
    number, times = np.arange(1, len(hz) + 1), np.arange(round(seconds * rate))[:, None] / rate
    gains = np.sin(0.21 * np.pi * number) / number
    return 0.1 * (gains * np.exp(-times * (1 + hz / 300)) * np.sin(2 * np.pi * hz * times)).sum(1)


def _power(samples: Array, rate: int) -> Array:
    """In bins of an eighth of a hertz."""
    held = samples[round(HELD_S[0] * rate) : round(HELD_S[1] * rate)]
    return np.abs(np.fft.rfft(held * blackmanharris(len(held)), 8 * rate)) ** 2


def _peak(power: Array, near: float) -> float:
    at = round(0.98 * near) + int(power[round(0.98 * near) : round(1.02 * near)].argmax())
    before, here, after = np.log(power[at - 1 : at + 2])
    return at + 0.5 * (before - after) / (before - 2 * here + after)


def faults(note: Array, output: Array, semitones: float, rate: int = RATE) -> tuple[float, float]:
    """The strongest partial's error in cents, and in dB below it the strongest component that the
    note does not have, within 10 cents or the window's width, at half the amplitude or more."""
    ratio, own, got = 2 ** (semitones / 12), _power(note, rate), _power(output, rate)
    strongest = _peak(own, own.argmax()) * ratio
    bins = np.arange(8 * min(10_000, rate // 2))
    moved = np.maximum.reduce(
        [
            own[(bins / ratio * off).astype(int).clip(0, len(own) - 1)]
            for off in np.linspace(0.994, 1.006, 7)
        ]
    )
    allowed = 4 * maximum_filter1d(moved, 8 * 14)
    foreign = got[bins][got[bins] > allowed].max(initial=1e-12 * got.max())
    return 1200 * np.log2(_peak(got, strongest) / strongest), 10 * np.log10(foreign / got.max())


def delays_ms(string: int, semitones: float, fret: int = 0) -> tuple[float, float]:
    """Of a pluck's start, and at most of a held note, whose rising level serves as a clock."""
    note = np.pad(held_note(string, fret, seconds=0.1), (4000, 0))
    start, heard = (
        np.argmax(np.abs(x) > 0.2 * np.abs(note).max())
        for x in (note, shifted(note, string, semitones))
    )
    times, hz = np.arange(2 * RATE) / RATE, midi_to_hz(TUNING[string - 1] + fret)
    held = shifted(times * np.sin(2 * np.pi * hz * times), string, semitones)
    level = np.abs(hilbert(held * tukey(len(held), 0.5)))
    middle = slice(round(0.3 * len(held)), round(0.7 * len(held)))
    gain = np.polyfit(times[middle], level[middle], 1)[0]
    late = (times - level / gain)[middle].max()
    return 1000 * (heard - start) / RATE, 1000 * late


def _blocks_us(mix: Mix, strings: Array) -> Array:
    """The routing's time for each block, with a call from Python."""
    routing, spent = build_routing(mix, sample_rate=RATE), []
    blocks = np.ascontiguousarray(strings.reshape(-1, BLOCK, 6).transpose(0, 2, 1), np.float32)
    outputs = np.zeros((routing.outputs, BLOCK), np.float32)
    for block in blocks:
        start = time.perf_counter()
        route_block(routing, block, BLOCK, outputs)
        spent.append(1e6 * (time.perf_counter() - start))
    return np.array(spent)


def cost(table: Table, mixes: dict[str, Mix], runs: int = 5) -> None:
    """Each time is the least of several runs, which leaves out the machine's other work."""
    strings = SyntheticGuitar(Instrument(), sample_rate=RATE, seed=0).play(demo_notes(), LENGTH_S)
    strings, setup = strings[: 3 * RATE], load_setup("hex")
    parts = np.array_split(strings.sum(axis=1), 30)
    whole, blocks = np.zeros((runs, len(mixes), len(parts))), defaultdict(list)
    for run, (index, (name, mix)) in product(range(runs), enumerate(mixes.items())):
        processor = Processor(replace(setup, mix=mix), RATE)
        for number, samples in enumerate(parts):
            start = time.thread_time()
            processor.process(samples)
            whole[run, index, number] = time.thread_time() - start
        blocks[name].append(_blocks_us(mix, strings))
    totals = whole.min(axis=0).sum(axis=1)
    for (name, times), spent in zip(blocks.items(), totals, strict=True):
        least = np.min(times, axis=0)[1:]
        usual, slowest = (f"{us:.0f} µs" for us in (np.median(least), least.max()))
        step = f"{spent / totals[0]:.2f}"
        table.add(name, {"the whole step": step, "median block": usual, "slowest block": slowest})


def _held(table: Table, guitar: str, notes: list[tuple[int, Array, int]]) -> None:
    """The median and the worst of the notes."""
    cents, warble = {}, {}
    for heading, shifts in HELD_SHIFTS.items():
        off, db = np.transpose(
            [faults(x, shifted(x, s, by, rate), by, rate) for s, x, rate in notes for by in shifts]
        )
        cents[heading] = f"{np.median(abs(off)):.1f}, {abs(off).max():.1f}"
        warble[heading] = f"{np.median(db):.0f}, {db.max():.0f}"
    table.add(f"cents, {guitar}", cents)
    table.add(f"warble, {guitar}", warble)


def _delays(table: Table) -> None:
    """The longest over frets 0 to 12."""
    strings, frets = {"low E": 6, "high E": 1}, (0, 3, 9, 12)
    found = [[[delays_ms(s, by, f) for f in frets] for s in strings.values()] for by in SHIFTS]
    attack, held = np.max(found, axis=2).transpose(2, 0, 1)  # each (shifts, strings)
    rows = {f"attack, {by}": row for by, row in zip(SHIFTS, attack, strict=True)}
    for name, row in (rows | {"held": held.max(axis=0)}).items():
        table.add(name, {string: f"{ms:.1f} ms" for string, ms in zip(strings, row, strict=True)})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("recordings", type=Path, nargs="?")
    parser.add_argument("--write", action="store_true", help=WRITE_HELP)
    asked, places = parser.parse_args(), [(s, f) for s in range(1, 7) for f in (1, 6, 11)]
    table = Table("shifter", write=asked.write)
    _held(table, "modelled", [(s, held_note(s, f), RATE) for s, f in places])
    for name in ("strat", "steel") if asked.recordings else ():
        folder = asked.recordings / "guitars" / name
        notes = [(s, *read_mono(folder / f"s{s}_f{f:02}_t1.flac")) for s, f in places]
        _held(table, name, notes)
    _delays(table)
    names = (
        "hex",
        "virtual-dadgad",
        "twelve-string",
        "guitar-and-bass",
        "hex-fuzz",
        "fuzz-cabinet",
    )
    mixes = {name: load_setup(name).mix for name in names}
    room = Cabinet(np.random.default_rng(0).normal(size=RATE), RATE)
    cost(table, mixes | {"a 1 s response": mixes["hex-fuzz"]._replace(cabinets={0: room, 1: room})})


if __name__ == "__main__":
    main()
