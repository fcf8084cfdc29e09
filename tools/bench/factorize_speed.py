"""Time the factorisations against scikit-learn and libnmfd, and check how cost grows with length.

    python -m tools.bench.factorize_speed SONG SOLO [--only nmf nmfd bpnmf scaling] [--write]

SONG is any music of a minute or more, and SOLO any recording of one instrument. All runs get one
thread and are timed in CPU seconds. libnmfd asks for an old numpy but runs on the new, so install
it with `pip install --no-deps libnmfd tqdm`.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from threadpoolctl import threadpool_limits

from streamsep.dsp.stft import Stft
from streamsep.factorize.bpnmf import bpnmf
from streamsep.factorize.descent import Stopping
from streamsep.factorize.divergence import beta_divergence
from streamsep.factorize.nmf import nmf
from streamsep.factorize.nmfd import Deconvolution, nmfd
from streamsep.files.audio import read_mono
from streamsep.kernels.types import Array
from tools.bench.manual import WRITE_HELP, Table

RANK, DEEP_RANK, DEPTH = 40, 8, 8
SKLEARN_SWEEPS, LIBNMFD_SWEEPS = 200, 30  # their defaults


def timed(run: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return run(), time.process_time() - start


def race(spectrum: Array, beta: float, peer: Array, peer_s: float, fit: Any) -> str:
    """How many times sooner `fit` reaches the divergence of the peer's model."""
    goal = beta_divergence(spectrum, peer, beta)
    for most in (100, 400):
        if len(reached := np.flatnonzero(fit(stopping=Stopping(most, 0)).costs <= goal)):
            break
    else:
        return "its divergence was not reached"
    found, own_s = timed(lambda: fit(stopping=Stopping(int(reached[0]) + 1, 0)))
    model = found.model() if isinstance(found, Deconvolution) else found.bases @ found.activations
    if beta_divergence(spectrum, model, beta) > 1.001 * goal:
        return "its divergence was not reached"
    return f"{peer_s / own_s:.1f}"


def against_sklearn(table: Table, spectrum: Array) -> None:
    from sklearn.decomposition import non_negative_factorization

    random, size = np.random.default_rng(0), np.sqrt(spectrum.mean() / RANK)
    bases = (size * random.uniform(0.1, 2, (spectrum.shape[0], RANK))).astype(np.float32)
    activations = (size * random.uniform(0.1, 2, (RANK, spectrum.shape[1]))).astype(np.float32)
    for beta in (1.0, 0.5, 0.0):
        options = {"solver": "mu", "beta_loss": beta, "max_iter": SKLEARN_SWEEPS, "tol": 0}
        peer = partial(non_negative_factorization, spectrum.T, n_components=RANK, **options)
        shared = {"W": activations.T.copy(), "H": bases.T.copy(), "init": "custom"}
        cells = {}
        for start, theirs, ours in (
            ("the same start", shared, {"bases": bases, "activations": activations}),
            ("each its own start", {"random_state": 0}, {}),
        ):
            (left, right, _), seconds = timed(partial(peer, **theirs))
            fit = partial(nmf, spectrum, RANK, beta=beta, **ours)
            cells[start] = race(spectrum, beta, (left @ right).T, seconds, fit)
        table.add(f"NMF, beta {beta:g}", cells)


def against_libnmfd(table: Table, spectrum: Array) -> None:
    from libnmfd.core import nmfconv

    nmfconv.tnrange = lambda count, **_: range(count)  # its progress bar needs a notebook
    random = np.random.default_rng(0)
    bases = random.uniform(0.1, 1, (spectrum.shape[0], DEEP_RANK, DEPTH))
    activations = random.uniform(0.1, 1, (DEEP_RANK, spectrum.shape[1]))
    start = {"init_W": list(bases.transpose(1, 0, 2).copy()), "init_H": activations.copy()}
    sizes = DEEP_RANK, spectrum.shape[1], LIBNMFD_SWEEPS, DEPTH
    (_, _, parts, *_), seconds = timed(
        lambda: nmfconv.nmfd(spectrum.astype(float), *sizes, **start)
    )
    model = sum(parts)
    model *= spectrum.sum() / model.sum()  # it works at a level of its own; this one is the best
    fit = partial(nmfd, spectrum, DEEP_RANK, DEPTH, bases=bases, activations=activations)
    table.add("NMFD", {"the same start": race(spectrum, 1.0, model, seconds, fit)})


def time_bpnmf(table: Table, samples: Array, rate: int) -> None:
    spectrum = np.abs(Stft.lasting(0.046, rate).forward(samples[: 30 * rate]))
    bpnmf(spectrum[:, :20], 2)
    found, seconds = timed(lambda: bpnmf(spectrum))
    table.add("BP-NMF", {"CPU time": f"{seconds:.1f} s", "components left": str(found.counts[-1])})


def _command(*words: object) -> str:
    """The CPU time and peak memory of one run."""
    command = [sys.executable, "-m", "streamsep", *map(str, words)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, used = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(status, command)
    return f"{used.ru_utime + used.ru_stime:.1f} s, {used.ru_maxrss / 1024:.0f} MB"


def scaling(table: Table, solo: Path) -> None:
    samples, rate = read_mono(solo)
    with tempfile.TemporaryDirectory() as folder:
        audio, out = Path(folder, "long.wav"), Path(folder, "out")
        for length, minutes in (("36 s", 0.6), ("6 minutes", 6), ("an hour", 60)):
            with soundfile.SoundFile(audio, "w", rate, 1, "PCM_16") as file:
                while (missing := round(minutes * 60 * rate) - file.frames) > 0:
                    file.write(samples[:missing])
            training = "train", "instruments", f"solo={audio}", "-o", f"{out}.npz"
            cells = {"`train instruments`": _command(*training), "`decompose`": ""}
            if minutes < 60:
                sweeps = "--iterations", 30, "--tolerance", 0
                cells["`decompose`"] = _command("decompose", audio, "-o", out, *sweeps)
            table.add(length, cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("song", type=Path)
    parser.add_argument("solo", type=Path)
    parts = ["scaling", "nmf", "nmfd", "bpnmf"]
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--write", action="store_true", help=WRITE_HELP)
    asked = parser.parse_args()
    table = Table("factorize-speed", write=asked.write)
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    if "scaling" in asked.only:  # first, since a child's peak memory starts from its parent's
        scaling(table, asked.solo)
    samples, rate = read_mono(asked.song, "mix")
    samples = samples[20 * rate :]
    spectrum = np.abs(Stft(2048, 512).forward(samples[: 1999 * 512])) + np.float32(1e-5)
    nmf(spectrum[:, :20], 2)  # loads the compiled code
    warnings.filterwarnings("ignore", "Maximum number of iterations")
    with threadpool_limits(1):
        if "nmf" in asked.only:
            against_sklearn(table, spectrum)
        if "nmfd" in asked.only:
            against_libnmfd(table, spectrum)
        if "bpnmf" in asked.only:
            time_bpnmf(table, samples, rate)


if __name__ == "__main__":
    main()
