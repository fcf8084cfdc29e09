"""Measure the engine on one core: speed, the slowest blocks, start-up, and memory on a long file.

    python -m tools.bench.engine_speed [RECORDING] [--hour] [--write]

Without a recording it plays the demo's piece. The comparison needs scikit-learn.
"""

import argparse
import platform
import re
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

import llvmlite.binding as llvm
import numba
import numpy as np
import soxr
from scipy.special import kl_div
from sklearn.decomposition import non_negative_factorization
from threadpoolctl import threadpool_limits

from streamsep import Processor
from streamsep.bank.builtin import builtin_bank
from streamsep.dsp import fft, resonators
from streamsep.engine.hearing import activations
from streamsep.engine.hearing.analysis import HOP, RATE, receive
from streamsep.engine.hearing.front_end import build_front_end, listen
from streamsep.engine.processor import C_STEP
from streamsep.engine.splitter import build_splitter
from streamsep.engine.step import build_engine, row_addresses, step_address
from streamsep.files.audio import read_mono
from streamsep.files.audio_out import AudioWriter, write_audio
from streamsep.guitar.demo_piece import LENGTH_S, demo_notes
from streamsep.guitar.instrument import Instrument
from streamsep.guitar.synth import SyntheticGuitar
from streamsep.kernels import lane_math
from streamsep.kernels.jit import OPTIONS, ProgramCompiler
from streamsep.kernels.types import Array
from streamsep.settings.options import SplitOptions
from streamsep.settings.setup import load_setup
from tools.bench.manual import WRITE_HELP, Table

HOST_RATE, BLOCKS = 48_000, (32, 64, 128)
Rows = Iterator[tuple[str, str]]  # what was measured, and the figure


def cpu_s(function: Callable[..., object], *arguments: object, **options: object) -> float:
    start = time.thread_time()
    function(*arguments, **options)
    return time.thread_time() - start


def processor_name() -> str:
    with suppress(OSError):
        if named := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            return f"{named[1]} ({llvm.get_host_cpu_name()})"
    return f"{platform.processor()} ({llvm.get_host_cpu_name()})"


def blocks(audio: Array) -> Rows:
    for rate in (HOST_RATE, 96_000, 192_000):
        processor = Processor.from_preset("hex", sample_rate=rate)
        spent = cpu_s(processor.process, soxr.resample(audio, HOST_RATE, rate))
        yield f"live at {rate // 1000} kHz", f"{len(audio) / HOST_RATE / spent:.0f} times real time"
    for frames in BLOCKS:
        loads = np.min([block_loads(audio, frames) for _ in range(3)], axis=0)
        usual, worst = np.percentile(loads, [99.9, 100])
        yield f"99.9% of blocks of {frames} frames", f"{usual:.0%}"
        yield f"the slowest block of {frames} frames", f"{worst:.0%}"


def block_loads(audio: Array, frames: int) -> Array:
    """The CPU time of each call of the step, as a host makes it, over the block's period."""
    engine = build_engine(load_setup("hex"), sample_rate=HOST_RATE)
    step = C_STEP(step_address())
    inputs, outputs = np.zeros((1, frames), np.float32), np.zeros((6, frames), np.float32)
    rows, spent = [row_addresses(inputs), row_addresses(outputs)], []
    arguments = engine.address, rows[0].ctypes.data, rows[1].ctypes.data, frames
    for block in audio[: len(audio) // frames * frames].reshape(-1, frames):
        inputs[0] = block
        spent.append(cpu_s(step, *arguments))
    return np.array(spent) * HOST_RATE / frames


def against_scikit_learn(audio: Array) -> Rows:
    """scikit-learn gets, for each frame, the fewest iterations that reach our divergence."""
    front_end = build_front_end(
        builtin_bank(Instrument()), RATE, SplitOptions(sparsity=0), tracked=True
    )
    state, low, frames = front_end.activations.copy(), soxr.resample(audio, HOST_RATE, RATE), []
    for start in range(0, 10 * RATE, HOP):
        receive(front_end.analyser, low[start:], HOP)
        listen(front_end)
        frames += [front_end.activations.spectrum.copy()] * (front_end.analyser.level > 0.01)

    def solve(frame: Array, iterations: int) -> Array:
        options = {"update_H": False, "solver": "mu", "beta_loss": 1, "tol": 0}
        found = non_negative_factorization(
            frame[None], H=state.bases, max_iter=iterations, **options
        )
        return found[0][0]

    def follow(frame: Array) -> Array:
        spectrum[:] = frame
        activations.update_activations(state)
        return values.copy()

    def fewest(frame: Array, ours: Array) -> int:
        goal, count = kl_div(frame, ours @ state.bases).sum(), 1
        while count < 500 and kl_div(frame, solve(frame, count) @ state.bases).sum() > goal:
            count += 1
        return count

    spectrum, values = state.spectrum, state.values
    some = [*zip(frames, map(follow, frames), strict=True)][::8]
    counts = [fewest(*pair) for pair in some]
    ours = cpu_s(list, map(follow, frames)) / len(frames)
    theirs = cpu_s(list, map(solve, frames[::8], counts)) / len(counts)
    yield "the activation update", f"{1e6 * ours:.0f} µs"
    yield "scikit-learn's", f"{1e6 * theirs:.0f} µs"


def vectorisation() -> None:
    """The share of packed instructions among the arithmetic of the hot loops, on x86."""
    splitter = build_splitter(builtin_bank(Instrument()), sample_rate=HOST_RATE)
    row, table, net = (
        np.zeros(16, np.float32),
        np.zeros((2, 16), np.float32),
        splitter.transcriber.net,
    )
    for kernel, *arguments in (
        (fft._radix4, table, row, row, row, row, 4, 4),
        (resonators.resonate, splitter.resonators, row, 1, table),
        (lane_math.apply_dense, net.own, table, table),
        (activations._synthesise, splitter.front_end.activations),
        (activations._project, table, row, row),
    ):
        fresh = numba.njit(**OPTIONS, pipeline_class=ProgramCompiler)(kernel.py_func)  # not cached
        fresh.compile(tuple(map(numba.typeof, arguments)))
        code = fresh.inspect_asm(fresh.signatures[0])
        kinds = re.findall(r"\bv?(?:add|sub|mul|fn?m(?:add|sub)\d+)([ps])s\b", code)
        print(f"{kernel.__name__}: {kinds.count('p')} of {len(kinds)} operations are packed")


def command_s(*words: object) -> float:
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "streamsep", *map(str, words)], check=True, capture_output=True
    )
    return time.perf_counter() - start


def commands(audio: Array, *, hour: bool) -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        source, out = Path(folder, "in.wav"), Path(folder, "out.wav")
        write_audio(source, audio[:4800], HOST_RATE)
        live = ("split", source, "-o", out, "--quality", "live")
        yield "--help", f"{min(command_s('--help') for _ in range(3)):.1f} s"
        yield "a start of split", f"{min(command_s(*live) for _ in range(3)):.1f} s"
        if hour:
            with AudioWriter(source, sample_rate=HOST_RATE, channels=1) as writer:
                for _ in range(-(-3600 * HOST_RATE // len(audio))):
                    writer.write(audio)
            spent = command_s(*live)
            peak_mb = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
            yield "an hour at live quality", f"{spent:.0f} s, in {peak_mb:.0f} MB"
        write_audio(source, audio, HOST_RATE)
        spent = min(command_s("split", source, "-o", out) for _ in range(2))
        yield "studio", f"{len(audio) / HOST_RATE / spent:.0f} times real time"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("recording", type=Path, nargs="?")
    parser.add_argument("--hour", action="store_true", help="also split an hour (5 GB on disk)")
    parser.add_argument("--write", action="store_true", help=WRITE_HELP)
    asked = parser.parse_args()
    if asked.recording:
        audio = soxr.resample(*read_mono(asked.recording), HOST_RATE)
    else:
        guitar = SyntheticGuitar(Instrument(), sample_rate=HOST_RATE, seed=0)
        audio = guitar.play(demo_notes(), LENGTH_S).sum(axis=1)
    audio = np.resize(audio, 60 * HOST_RATE)
    rows = [("processor", processor_name())]
    rows += commands(audio, hour=asked.hour)  # first, since a child's peak memory counts from ours
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        rows += chain(blocks(audio), against_scikit_learn(audio))
    table = Table("speed", write=asked.write)
    for name, figure in rows:
        table.add(name, {"figure": figure})
    vectorisation()


if __name__ == "__main__":
    main()
