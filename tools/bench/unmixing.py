"""Measure `streamsep unmix` beside FastICA and AuxIVA. Needs scikit-learn and pyroomacoustics.

python -m tools.bench.unmixing accuracy|room RECORDINGS [--write]
python -m tools.bench.unmixing speed [--write]
"""

import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pyroomacoustics as pra
import typer
from sklearn.decomposition import FastICA

from streamsep.dsp.stft import Stft
from streamsep.kernels.types import Array
from streamsep.unmixing.choice import unmix_studio
from streamsep.unmixing.live import unmix_live
from streamsep.unmixing.paper.components import unmix_paper
from streamsep.unmixing.stream import build_unmixer, unmix_block
from tools.bench.manual import Table
from tools.bench.room_scenes import ROOM_RATE, room_scene, small_scene, talkers
from tools.bench.unmix_scenes import (
    KINDS,
    RATE,
    Scene,
    make_scene,
    mix_along,
    pick_paths,
    plain_sdr,
    run,
    synthetic_sources,
)

app = typer.Typer(help=__doc__, add_completion=False)
FIRST_SEED = 100  # the constants were tuned on seeds below 12
_WINDOWS, _ITERATIONS, _STARTS = (1024, 2048, 4096, 8192), 30, 3  # for AuxIVA and ILRMA
_FIRST_ROOM = 102  # a multiple of six, so that six scenes span the rooms
_SETTLED_S, _AHEAD_S = 5, 0.01
_LIVE = "late live", "late live ahead"


def fast_ica(inputs: Array) -> Array:
    model = FastICA(whiten="unit-variance", random_state=0)
    with warnings.catch_warnings(action="ignore"):  # moving sources may not converge
        return (model.fit_transform(inputs.T.astype(float)) * model.mixing_[0]).T


def separate_bins(method: Callable[..., Array], size: int, inputs: Array) -> Array:
    """One of pyroomacoustics' methods, with a window of `size` samples. It may find its matrices
    singular, and then it gets another start."""
    stft = Stft(size, size // 2)
    spectra = stft.forward(inputs.T).T.astype(complex)
    for seed in range(_STARTS):
        np.random.seed(seed)
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            sources = method(spectra, n_iter=_ITERATIONS, proj_back=True)
            if np.isfinite(sources).all():
                return stft.inverse(sources.T, inputs.shape[1]).T
    return METHODS["equal shares"](inputs)


METHODS: dict[str, Callable[[Array], Array]] = {
    "studio": partial(run, unmix_studio),
    "live": partial(run, unmix_live),
    "paper": partial(run, unmix_paper),
    "FastICA": fast_ica,
    "AuxIVA": partial(separate_bins, pra.bss.auxiva, 4096),
    "equal shares": lambda inputs: np.tile(inputs[0] / len(inputs), (len(inputs), 1)),
}


def _panned_cells(scenes: Iterable[Scene], names: list[str]) -> dict[str, str]:
    """Each method's mean over the scenes, and its worst scene."""
    scores = [
        [plain_sdr(scene.images, METHODS[name](scene.inputs)).mean() for name in names]
        for scene in scenes
    ]
    cells = [f"{np.mean(each):.1f} ({np.min(each):.0f})" for each in np.transpose(scores)]
    return dict(zip(names, cells, strict=True))


@app.command()
def accuracy(
    recordings: Path, scenes: int = 3, methods: str = ",".join(METHODS), write: bool = False
) -> None:
    """Plain SDR in dB on instantaneous mixes. A row of every kind has a scene of each."""
    names, kinds = methods.split(","), (*KINDS, "others")
    rows = [(2, "moving", (kind,)) for kind in kinds]
    rows += [(2, "fixed", kinds), (2, "crossing", kinds), (3, "moving", kinds), (3, "fixed", kinds)]
    table = Table("panned", write=write)
    for count, motion, chosen in [*rows, (8, "moving", ("all",))]:
        repeats = -(-scenes // len(chosen)) if count < 8 else -(-scenes // 3)
        seeds = range(FIRST_SEED, FIRST_SEED + repeats)
        made = (make_scene(recordings, k, count, motion, seed) for k in chosen for seed in seeds)
        row = f"{count} {motion}, {chosen[0] if len(chosen) == 1 else 'all'}"
        table.add(row, _panned_cells(made, names))


def _scene_figures(scene: Scene) -> dict[str, tuple[float, float]]:
    """Each method's SDR and CPU seconds. Live is scored once it has had time to listen."""
    rooms = {
        "studio": partial(run, unmix_studio, sample_rate=ROOM_RATE),
        "half": METHODS["equal shares"],
        **{
            f"{method.__name__} {size}": partial(separate_bins, method, size)
            for method, size in product((pra.bss.auxiva, pra.bss.ilrma), _WINDOWS)
        },
        "late half": METHODS["equal shares"],
        "late live": _played_live,
        "late live ahead": partial(_played_live, lookahead=round(_AHEAD_S * ROOM_RATE)),
    }
    figures = {}
    for name, method in rooms.items():
        start, first = time.process_time(), _SETTLED_S * ROOM_RATE * name.startswith("late")
        sources = method(scene.inputs)
        spent = time.process_time() - start
        figures[name] = plain_sdr(scene.images[:, first:], sources[:, first:]).mean(), spent
    return figures


def _played_live(inputs: Array, lookahead: int = 0) -> Array:
    """The live step's sources, less its latency."""
    unmixer = build_unmixer(channels=len(inputs), sample_rate=ROOM_RATE, lookahead=lookahead)
    inputs = np.ascontiguousarray(np.pad(inputs, [(0, 0), (0, lookahead)]))
    sources = np.empty_like(inputs)
    unmix_block(unmixer, inputs, inputs.shape[1], sources)
    return sources[:, lookahead:]


def _room_cells(figures: list[dict[str, tuple[float, float]]]) -> dict[str, str]:
    """A rival's window is the best for this row. Live is given against half the mix."""
    means = {name: np.mean([each[name] for each in figures], axis=0) for name in figures[0]}
    cells = {"half the mix": f"{means['half'][0]:.1f}"}
    for method in ("studio", "AuxIVA", "ILRMA"):
        sdr, spent = max(tuple(means[name]) for name in means if name.startswith(method.lower()))
        cells[method] = f"{sdr:.1f} ({spent:.2f})"
    gains = np.array([[e[n][0] - e["late half"][0] for n in _LIVE] for e in figures])
    return cells | {
        "no latency": f"{gains[:, 0].mean():.1f}",
        "its worst scene": f"{gains[:, 0].min():.1f}",
        f"{1000 * _AHEAD_S:g} ms of look-ahead": f"{gains[:, 1].mean():.1f}",
    }


@app.command()
def room(recordings: Path, scenes: int = 6, panned_scenes: int = 5, write: bool = False) -> None:
    """Plain SDR in dB and CPU seconds in simulated rooms, and then on panned mixes."""
    _scene_figures(small_scene(talkers(2, 6, ROOM_RATE), ROOM_RATE))  # loads the compiled code
    table = Table("rooms", write=write)
    for moving, kind in product((False, True), ("speech", "guitar")):
        seeds = range(_FIRST_ROOM, _FIRST_ROOM + scenes)
        made = (room_scene(recordings, kind, moving, seed, held_out=True) for seed in seeds)
        row = f"{'moving' if moving else 'still'}, {kind}"
        table.add(row, _room_cells(list(map(_scene_figures, made))))
    if panned_scenes:
        accuracy(recordings, panned_scenes, "studio,live", write)


def _tunes(channels: int, seconds: float, rate: int = RATE) -> Array:
    paths = pick_paths(channels, "fixed", np.random.default_rng(0))
    return mix_along(synthetic_sources(channels, seconds, rate), paths).inputs


def _time_kernel(inputs: Array, rate: int, block: int = 64) -> dict[str, str]:
    blocks = [np.array(part) for part in np.split(inputs, inputs.shape[1] // block, axis=1)]
    sources, spent = np.empty_like(blocks[0]), np.zeros((3, len(blocks)))
    for times in spent:  # the least of three runs leaves out what the system did meanwhile
        unmixer = build_unmixer(channels=len(inputs), sample_rate=rate)
        for index, part in enumerate(blocks):
            start = time.thread_time()
            unmix_block(unmixer, part, block, sources)
            times[index] = time.thread_time() - start
    shares = spent.min(axis=0) * rate / block
    return {"times real time": f"{1 / shares.mean():.0f}", "slowest block": f"{shares.max():.0%}"}


def _time_file(method: Callable, seconds: int) -> tuple[str, str]:
    loop = _tunes(2, 10).T

    def blocks(frames: int) -> Iterator[Array]:
        starts = range(0, seconds * RATE, frames)
        return (loop[start % (len(loop) - frames) :][:frames] for start in starts)

    start = time.process_time()
    sum(1 for _ in method(blocks, channels=2, sample_rate=RATE))
    spent = time.process_time() - start
    tracemalloc.start()
    sum(1 for _ in method(blocks, channels=2, sample_rate=RATE))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{spent:.2f} s", f"{peak / 1e6:.1f} MB"


@app.command()
def speed(write: bool = False) -> None:
    """The kernel's speed, then time and peak working memory for one minute and for ten."""
    table = Table("unmixing-speed", write=write)
    for channels, rate in ((2, 48_000), (2, 192_000), (8, 48_000), (8, 192_000)):
        table.add(f"{channels} panned, {rate} Hz", _time_kernel(_tunes(channels, 2, rate), rate))
    for channels, rate in ((2, 48_000), (2, 192_000), (4, 48_000)):
        inputs = small_scene(talkers(channels, 4, rate), rate).inputs
        table.add(f"{channels} microphones, {rate} Hz", _time_kernel(inputs, rate))
    for quality, method in (("live", unmix_live), ("studio", unmix_studio)):
        run(method, _tunes(2, 1))
        (short, _), (long, memory) = (_time_file(method, seconds) for seconds in (60, 600))
        table.add(quality, {"one minute": short, "ten minutes": long, "working memory": memory})


if __name__ == "__main__":
    app()
