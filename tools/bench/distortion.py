"""How often distortion is noticed, and how often a clean take is blamed.

    python -m tools.bench.distortion RECORDINGS [--fit] [--plugin LV2_URI]...

The network is fitted on `direct`, `plucks`, `guitars` and `guitarset/recordings`, through the
models of tools/testbed/amplifiers.py. `lead`, `guitarset/more` and the plugins, which lv2apply
runs, are held out.
"""

import argparse
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np
import soundfile
import soxr
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, fftconvolve, lfilter, sosfilt
from scipy.signal.windows import tukey
from sklearn.neural_network import MLPClassifier

from streamsep.files.audio import read_mono
from streamsep.guitar.distortion import NETWORK, RATE, DistortionMeter
from streamsep.kernels.types import Array
from tools.testbed.amplifiers import AMPLIFIERS, amplify

AMPLIFIED_S = 12
HIDDEN = 8
CLEAN_WEIGHT = 2  # a false alarm is worse than a miss


def _read(path: Path) -> Array:
    samples, rate = read_mono(path)
    return soxr.resample(samples / np.abs(samples).max() / 2, rate, RATE)


def _takes(folder: Path, *patterns: str) -> list[Array]:
    return [_read(path) for pattern in patterns for path in sorted(folder.glob(pattern))]


def _held(note: Array) -> Array:
    """A note with no attack that dies by only 4 dB a second, as a bent or tapped one may."""
    envelope = np.sqrt(uniform_filter1d(note.astype(float) ** 2, RATE // 10).clip(1e-7))
    tail = (0.1 * note / envelope)[RATE // 10 : RATE * 7 // 10]
    return tail * 10 ** (-4 / 20 * np.arange(len(tail)) / RATE) * tukey(len(tail), 0.01)


def _from_notes(folder: Path, rng: np.random.Generator) -> Iterator[Array]:
    """For each set of single notes: slow ones, even tremolo picking, strums, and long legato."""
    for own in sorted([*folder.glob("plucks/*"), *folder.glob("guitars/*")]):
        paths = sorted(own.glob("*.flac"))
        notes = [np.pad(_read(paths[i]), (0, RATE)) for i in rng.permutation(len(paths))[:20]]
        yield np.concatenate([note[:RATE] for note in notes])
        yield np.concatenate([note[: RATE // 10] for note in notes for _ in range(4)])
        chords = [sum(note[: RATE // 3] for note in notes[i : i + 5]) for i in range(0, 16, 2)]
        yield np.concatenate([chord for chord in chords for _ in range(4)]) / 3
        yield np.concatenate([_held(note) for note in notes])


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


def _fit(clean: list[Array], distorted: list[Array]) -> None:
    innocent, guilty = (
        [span for take in takes for span in DistortionMeter(RATE).spans(take)]
        for takes in (clean, distorted)
    )
    signs = np.array(innocent * CLEAN_WEIGHT + guilty)
    truth, mean, spread = np.arange(len(signs))[::-1] < len(guilty), signs.mean(0), signs.std(0)
    model = MLPClassifier(
        (HIDDEN,), solver="lbfgs", alpha=2, max_iter=2000, tol=1e-3, random_state=0
    )
    model.fit((signs - mean) / spread, truth)
    (first, last), (first_bias, last_bias) = model.coefs_, model.intercepts_
    first = first / spread[:, None]
    np.savez(
        NETWORK,
        first=first,
        first_bias=first_bias - mean @ first,
        last=last[:, 0],
        last_bias=last_bias[0],
    )


def _noticed(takes: list[Array] | tuple[Array, ...]) -> str:
    meters = [DistortionMeter(RATE) for _ in takes]
    for meter, take in zip(meters, takes, strict=True):
        meter.feed(take)
    return f"{sum(meter.distorted for meter in meters)} of {len(takes)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path)
    parser.add_argument("--fit", action="store_true", help="replace the network, and score that")
    parser.add_argument("--plugin", action="append", default=[], metavar="URI[,CONTROL=VALUE]...")
    arguments, rng = parser.parse_args(), np.random.default_rng(0)
    folder = arguments.recordings
    cabinets = [cabinet[: RATE // 5] for cabinet in _takes(folder, "cabinets/*.wav")]
    direct, built = _takes(folder, "direct/*.flac"), list(_from_notes(folder, rng))
    seen = [*direct, *built, *_takes(folder, "guitarset/recordings/*.flac")]
    models = {name: partial(amplify, sample_rate=RATE, name=name) for name in AMPLIFIERS}
    if arguments.fit:
        plucked, loud = [take for index, take in enumerate(built) if index % 4 != 3], []
        for index, model in enumerate(models.values()):
            loud += chain(*_amplified(direct + plucked[index :: len(models)], model, cabinets))
        _fit([each for take in seen for each in _still_clean(take, rng)], loud)
    lead = _takes(folder, "lead/*/*.flac")
    unseen = [*lead, *_takes(folder, "guitarset/more/*.flac")]
    print("clean, fitted on:", _noticed(seen))
    treated = zip(*(_still_clean(take, rng) for take in unseen), strict=True)
    print(
        "clean, held out; then with hiss, treble, a compressor:", *map(_noticed, treated), sep="  "
    )
    models |= {uri: partial(_through_plugin, uri=uri) for uri in arguments.plugin}
    for name, model in models.items():
        bare, boxed = zip(
            *_amplified(lead if name in AMPLIFIERS else direct, model, cabinets), strict=True
        )
        print(f"{name}: {_noticed(bare)}, and {_noticed(boxed)} with a cabinet")


if __name__ == "__main__":
    main()
