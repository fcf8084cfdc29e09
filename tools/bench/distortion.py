"""How often distortion is noticed, and how often a clean take is blamed.

    python -m tools.bench.distortion RECORDINGS [--fit] [--plugin LV2_URI]...

The weights are fitted on `direct`, `plucks`, `guitars` and `guitarset/recordings`, through the
models of tools/testbed/amplifiers.py. `lead`, `guitarset/more` and the plugins, which lv2apply
runs, are held out.
"""

import argparse
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import soundfile
import soxr
from scipy.signal import butter, fftconvolve, lfilter, sosfilt
from scipy.special import expit

from streamsep.files.audio import read_mono
from streamsep.guitar import distortion
from streamsep.guitar.distortion import RATE, DistortionMeter
from streamsep.kernels.types import Array
from tools.testbed.amplifiers import AMPLIFIERS, amplify

AMPLIFIED_S = 12
CLEAN_WEIGHT = 4.0  # a false alarm is worse than a miss


def _read(path: Path) -> Array:
    samples, rate = read_mono(path)
    return soxr.resample(samples / np.abs(samples).max() / 2, rate, RATE)


def _takes(folder: Path, *patterns: str) -> list[Array]:
    return [_read(path) for pattern in patterns for path in sorted(folder.glob(pattern))]


def _from_notes(folder: Path, rng: np.random.Generator) -> Iterator[Array]:
    """For each set of single notes: slow ones, even tremolo picking, and strums."""
    for own in sorted([*folder.glob("plucks/*"), *folder.glob("guitars/*")]):
        paths = sorted(own.glob("*.flac"))
        notes = [np.pad(_read(paths[i]), (0, RATE)) for i in rng.permutation(len(paths))[:30]]
        yield np.concatenate([note[:RATE] for note in notes])
        yield np.concatenate([note[: RATE // 10] for note in notes for _ in range(4)])
        chords = [sum(note[: RATE // 3] for note in notes[i : i + 5]) for i in range(0, 30, 3)]
        yield np.concatenate([chord for chord in chords for _ in range(4)]) / 3


def _still_clean(take: Array, rng: np.random.Generator) -> Iterator[Array]:
    """As it is, with hiss, with the treble up, and through a 4:1 compressor."""
    yield take
    yield take + rng.normal(0, take.std() / 20, len(take))
    yield take + 3 * sosfilt(butter(1, 2500, "high", fs=RATE, output="sos"), take)
    envelope = np.sqrt(lfilter([0.002], [1, -0.998], take**2))
    yield take * np.maximum(envelope / (0.5 * take.std()), 1) ** -0.75


def _through_plugin(take: Array, uri: str) -> Array:
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.wav"), Path(folder, "out.wav")
        soundfile.write(source, soxr.resample(take, RATE, 48_000), 48_000, "FLOAT")
        words = ["lv2apply", "-i", str(source), "-o", str(target)]
        uri, *controls = uri.split(",")
        words += [word for control in controls for word in ("-c", *control.split("="))]
        subprocess.run([*words, uri], check=True, capture_output=True)
        return _read(target)


def _amplified(
    takes: list[Array], amplifier: Callable[[Array], Array], cabinets: list[Array]
) -> Iterator[tuple[Array, Array]]:
    """Each take with no cabinet, and with one."""
    for index, take in enumerate(takes):
        loud = amplifier(take[: AMPLIFIED_S * RATE])
        boxed = fftconvolve(loud, cabinets[index % len(cabinets)])[: len(loud)]
        yield loud, boxed / np.abs(boxed).max() / 2


def _fit(clean: list[Array], distorted: list[Array]) -> tuple[float, ...]:
    sides = [
        [s for t in takes for s in DistortionMeter(RATE).spans(t)] for takes in (clean, distorted)
    ]
    signs, truth = np.vstack(sides), np.repeat([0, 1], [len(side) for side in sides])
    weight, weights = np.where(truth, 1, CLEAN_WEIGHT), np.zeros(signs.shape[1])
    for _ in range(25):  # Newton's method, with a slight pull towards 0
        chance = expit(signs @ weights)
        curvature = signs.T * weight * chance * (1 - chance) @ signs + 0.1 * np.eye(len(weights))
        weights -= np.linalg.solve(curvature, signs.T @ (weight * (chance - truth)) + 0.1 * weights)
    return tuple(weights.round(2).tolist())


def _noticed(takes: list[Array] | tuple[Array, ...]) -> str:
    meters = [DistortionMeter(RATE) for _ in takes]
    for meter, take in zip(meters, takes, strict=True):
        meter.feed(take)
    return f"{sum(meter.distorted for meter in meters)} of {len(takes)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path)
    parser.add_argument("--fit", action="store_true", help="find new weights, and score those")
    parser.add_argument("--plugin", action="append", default=[], metavar="URI[,CONTROL=VALUE]...")
    arguments, rng = parser.parse_args(), np.random.default_rng(0)
    folder = arguments.recordings
    cabinets = [cabinet[: RATE // 5] for cabinet in _takes(folder, "cabinets/*.wav")]
    direct, built = _takes(folder, "direct/*.flac"), list(_from_notes(folder, rng))
    seen = [*direct, *built, *_takes(folder, "guitarset/recordings/*.flac")]
    clean = [each for take in seen for each in _still_clean(take, rng)]
    models = {name: partial(amplify, sample_rate=RATE, name=name) for name in AMPLIFIERS}
    if arguments.fit:
        played = [*direct, *built[2::9]]
        loud = [
            t for m in models.values() for pair in _amplified(played, m, cabinets) for t in pair
        ]
        distortion.WEIGHTS = _fit(clean, loud)
        print("WEIGHTS =", distortion.WEIGHTS)
    lead = _takes(folder, "lead/*/*.flac")
    unseen = [*lead, *_takes(folder, "guitarset/more/*.flac")]
    print("clean, fitted on:", _noticed(clean))
    print("clean, held out:", _noticed([t for take in unseen for t in _still_clean(take, rng)]))
    models |= {uri: partial(_through_plugin, uri=uri) for uri in arguments.plugin}
    for name, model in models.items():
        bare, boxed = zip(
            *_amplified(lead if name in AMPLIFIERS else direct, model, cabinets), strict=True
        )
        print(f"{name}: {_noticed(bare)}, and {_noticed(boxed)} with a cabinet")


if __name__ == "__main__":
    main()
