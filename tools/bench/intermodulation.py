"""How much less intermodulation `hex-fuzz` has than the same fuzz on the whole guitar.

    python -m tools.bench.intermodulation RECORDINGS [--preset P | --write]

Major chords are strummed with the recorded notes in guitars/<name>/s<string>_f<fret>_t1.flac.
Intermodulation is the share of the output's power, from 30 Hz to 5 kHz, that lies away from the
harmonics of every played note. Products that fall on a harmonic go uncounted on both sides.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.signal import welch

from streamsep import Processor
from streamsep.dsp.pitch import midi_to_hz
from streamsep.engine.effects.routing import build_routing, route_block
from streamsep.files.audio import read_mono
from streamsep.guitar.instrument import Instrument
from streamsep.kernels.types import Array
from streamsep.settings.setup import load_setup
from streamsep.settings.wiring import Mix
from tools.bench.manual import WRITE_HELP, Table

RATE = 44_100
STRUM_S, SPAN_S = 0.02, (0.3, 1.8)  # between strings, and the part of the ring that is measured
CHORDS = {  # frets from string 1 to string 6
    "E": (0, 0, 1, 2, 2, 0),
    "G": (3, 0, 0, 0, 2, 3),
    "C": (0, 1, 0, 2, 3, None),
    "D": (2, 3, 2, 0, None, None),
    "F barre": (1, 1, 2, 3, 3, 1),
    "A barre": (5, 5, 6, 7, 7, 5),
    "C barre": (3, 5, 5, 5, 3, None),
    "E barre": (7, 9, 9, 9, 7, None),
}


def strum(guitar: Path, frets: tuple[int | None, ...]) -> tuple[Array, list[float]]:
    """The strings, and the pitch that each played one really has, in hertz."""
    strings, pitches = np.zeros((6, 2 * RATE), np.float32), []
    for string, fret in enumerate(frets):
        if fret is not None:
            note = read_mono(guitar / f"s{string + 1}_f{fret:02}_t1.flac")[0]
            note = note[np.argmax(np.abs(note) > 0.05 * np.abs(note).max()) :]
            start = round((6 - string) * STRUM_S * RATE)
            note = note[: 2 * RATE - start]
            strings[string, start:][: len(note)] = 0.1 * note / np.abs(note).max()
            hz, power = spectrum(strings[string])
            near = np.abs(hz / midi_to_hz(Instrument().tuning[string] + fret) - 1) < 0.03
            pitches.append(hz[near][power[near].argmax()])
    return strings, pitches


def spectrum(audio: Array) -> tuple[Array, Array]:
    ring = audio[..., round(SPAN_S[0] * RATE) : round(SPAN_S[1] * RATE)]
    hz, power = welch(ring, RATE, "blackmanharris", RATE, 3 * RATE // 4, 8 * RATE)
    return hz, np.atleast_2d(power).sum(axis=0)


def intermodulation_db(outputs: Array, pitches: list[float]) -> float:
    hz, power = spectrum(outputs)
    harmonic = np.zeros(len(hz), bool)
    for pitch in pitches:  # 4 Hz is the window's own width, and 0.5% allows for stiffness
        harmonic |= np.abs(hz - pitch * np.maximum(np.round(hz / pitch), 1)) < 4 + 0.005 * hz
    band = (hz > 30) & (hz < 5000)
    return 10 * np.log10(power[band & ~harmonic].sum() / power[band].sum())


def route(mix: Mix, sources: Array) -> Array:
    outputs = np.zeros((len(mix.sends), sources.shape[1]), np.float32)
    route_block(build_routing(mix, sample_rate=RATE), sources, sources.shape[1], outputs)
    return outputs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("recordings", type=Path)
    either = parser.add_mutually_exclusive_group()
    either.add_argument("--preset", default="hex-fuzz")
    either.add_argument("--write", action="store_true", help=WRITE_HELP)
    arguments = parser.parse_args()
    mix, rows = load_setup(arguments.preset).mix, []
    mono = Mix(mix.values[:, :1], mix.sends[:, :1], mix.sides)
    print(f"{'dB':16}{'mono':>8}{'split':>8}{'pickup':>8}   (pickup: the true strings)")
    for guitar in (arguments.recordings / "guitars" / name for name in ("steel", "strat")):
        for name, frets in CHORDS.items():
            if 0 in frets and not any(guitar.glob("*_f00_*")):
                continue
            strings, pitches = strum(guitar, frets)
            chord = strings.sum(axis=0)
            split = Processor.from_preset(arguments.preset, sample_rate=RATE).process(chord).T
            ways = route(mono, chord[None]), split, route(mix, strings)
            rows.append([intermodulation_db(outputs, pitches) for outputs in ways])
            print(f"{guitar.name:7}{name:9}" + "".join(f"{value:8.1f}" for value in rows[-1]))
    whole, split, pickup = np.array(rows).T
    table = Table("intermodulation", write=arguments.write)
    for name, less in (("split", whole - split), ("pickup", whole - pickup)):
        table.add(name, {"mean": f"{less.mean():.1f} dB", "worst chord": f"{less.min():.1f} dB"})


if __name__ == "__main__":
    main()
