"""A network that reads each partial's frequency, width and power from the long spectra.

Partials that stand alone tell it a note's exact pitch, its stiffness and its brightness, and from
those it judges the partials that strings share. It works in rounds, and each round sees how well
the last one's lines of all strings together explain the spectrum.

Training runs these same functions on tensors, so they use only what NumPy and PyTorch share.
"""

from collections.abc import Callable, Sequence
from itertools import product
from types import ModuleType
from typing import NamedTuple

import numpy as np

from streamsep.engine.networks.weights import Network, layer, numbered
from streamsep.kernels.jit import kernel
from streamsep.kernels.lane_math import Dense, apply_dense
from streamsep.kernels.lanes import LANES
from streamsep.kernels.types import Array, Floats3
from streamsep.offline.studio.long_spectra import CELLS, OFFSETS, View, view_of
from streamsep.offline.studio.note_model import NoteModel, Part, flattened

_FACTS = (
    *("level", "peak", "frequency", "low", "odd", "blur", "doubt", "fresh", "tracked power"),
    *("power", "rivals' power", "own share", "width", "moved"),
)
_SPECTRA = ("heard", "own share", "misfit", "own part")
INPUTS = (*_FACTS, *(name for each in _SPECTRA for name in numbered(each, CELLS)))
PARTIAL = Network("partial", 1, INPUTS)
ROUNDS, HIDDEN, POOLED = 3, 64, 16
# Each round's layers, with their inputs and outputs.
LAYERS = {
    "look": (len(INPUTS), HIDDEN),
    "tell": (HIDDEN, 2 * POOLED),
    "gather": (HIDDEN + 7 * POOLED, HIDDEN),
    "think": (HIDDEN, HIDDEN),
    "say": (HIDDEN, 3),
}
_FAINT = 1e-9  # of the span's power
_FLOOR = 0.02  # of the mean of what is heard around a partial belongs to no line

Layer = Callable[[str, Array], Array]  # applies the one of that name


class Lines(NamedTuple):
    hz: Array
    width_hz: Array
    power: Array


def _densities(view: View, lines: Lines, blur_hz: Array, offsets: Array) -> Array:
    """(tones, partials, lines, CELLS), in the shape of dsp/spectral_lines.py."""
    cell_hz = view.cell_hz[..., None]
    sharp = (lines.width_hz**2 + blur_hz**2 + 0.25 * cell_hz**2) ** -0.5
    apart = ((view.hz[..., None] - lines.hz) * sharp)[..., None]
    apart = apart + (cell_hz * sharp)[..., None] * offsets
    fall = 1 / (1 + apart * apart)
    return (lines.power * sharp * (2 / np.pi))[..., None] * fall * fall


def explain(xp: ModuleType, view: View, lines: Lines) -> tuple[Array, Array]:
    """What the lines expect in each cell: from the partial itself, and from all else."""
    offsets, alone = xp.asarray(OFFSETS), Lines(*(each[..., None] for each in lines))
    own = _densities(view, alone, view.blur_hz[..., None], offsets)[..., 0, :]
    hz, width_hz, power = (each.reshape(-1)[view.rivals] for each in lines)
    rivals = _densities(
        view, Lines(hz, width_hz, power * view.overlap), view.rival_blur_hz, offsets
    )
    return own, rivals.sum(-2) + _FLOOR * view.heard.mean(-1)[..., None] + _FAINT / 100


def _inputs(xp: ModuleType, view: View, lines: Lines, level: Array) -> Array:
    own, rest = explain(xp, view, lines)
    share, mean = own / (own + rest), (level / (CELLS * view.cell_hz))[..., None]
    heard, number, ones = view.heard / mean, view.hz / view.hz[:, :1], xp.ones_like(level)
    facts = [
        xp.log(level) / 5 + 1.5,
        xp.log(xp.amax(heard, -1) + 0.1) - 1.5,
        xp.log(view.hz / 1000),
        2 / number,
        ones * (xp.arange(level.shape[1]) % 2),
        ones * xp.log(view.blur_hz),
        xp.log(view.width_hz / view.cell_hz),
        ones * view.fresh,
        xp.log(view.power / level + 1e-4) / 3,
        xp.log(lines.power / level + 1e-4) / 3,
        xp.log((rest / mean).mean(-1) + 1e-4) / 3,
        (share * heard).mean(-1),
        xp.log(lines.width_hz / view.cell_hz),
        (lines.hz - view.hz) / view.cell_hz / 2,
    ]
    misfit = xp.log((heard + 0.05) / ((own + rest) / mean + 0.05)) / 2
    spectra = [xp.log(heard + 0.02) / 2, share, misfit, share * heard / 3]
    return xp.concatenate([xp.stack(facts, -1), *spectra], -1)


def _around(xp: ModuleType, view: View, told: Array) -> list[Array]:
    """What each partial is told by its neighbours, its note, its string and its band."""
    near, weight = told[..., :POOLED], 1 / (1 + xp.exp(-told[..., POOLED:].clip(-15, 15)))
    edge, count = 0 * near[:, :2], near.shape[1]
    padded, said = xp.concatenate([edge, near, edge], 1), near * weight
    note = said.sum(1)[:, None] / (weight.sum(1)[:, None] + 0.1)
    string = xp.einsum("mn,nkc->mkc", view.mates, said)
    sums, weighed = (xp.einsum("nkb,nkc->bc", view.bands, each) for each in (said, weight))
    band = xp.einsum("nkb,bc->nkc", view.bands, sums / (weighed + 0.1))
    neighbours = [padded[:, first : first + count] for first in (0, 1, 3, 4)]
    return [*neighbours, note + 0 * near, string, band]


def read_lines(xp: ModuleType, view: View, apply: Layer) -> Lines:
    """`xp` is the module of the view's arrays."""
    level = view.heard.sum(-1) * view.cell_hz + _FAINT
    first = Lines(view.hz, view.width_hz, (view.power * level) ** 0.5 / 2 + _FAINT)
    lines, state, said = first, 0 * level[..., None], 0 * level[..., None]
    for turn in range(ROUNDS):
        state = state + apply(f"look{turn}", _inputs(xp, view, lines, level)).clip(0)
        around = _around(xp, view, apply(f"tell{turn}", state))
        gathered = apply(f"gather{turn}", xp.concatenate([state, *around], -1)).clip(0)
        state = state + apply(f"think{turn}", gathered)
        said = said + apply(f"say{turn}", state.clip(0))
        lines = Lines(
            first.hz + view.cell_hz * said[..., 0].clip(-CELLS / 2, CELLS / 2),
            first.width_hz * xp.exp(said[..., 1].clip(-4, 3)),
            first.power * xp.exp(2 * said[..., 2].clip(-8, 5)),
        )
    return lines


@kernel
def _apply_to_blocks(dense: Dense, blocks: Floats3, result: Floats3) -> None:
    for block in range(len(blocks)):
        apply_dense(dense, blocks[block], result[block])


def shipped_layers() -> Layer:
    """By the engine's kernel, since NumPy's product would start threads beside the studio's."""
    layers = {
        f"{name}{turn}": (layer(PARTIAL, f"{name}{turn}", *sizes, rectify=False), *sizes)
        for turn, (name, sizes) in product(range(ROUNDS), LAYERS.items())
    }

    def apply(name: str, values: Array) -> Array:
        dense, inputs, outputs = layers[name]
        blocks = np.ascontiguousarray(values.reshape(-1, LANES, inputs).swapaxes(1, 2), np.float32)
        result = np.empty((len(blocks), len(dense.bias), LANES), np.float32)
        _apply_to_blocks(dense, blocks, result)
        return result[:, :outputs].swapaxes(1, 2).reshape(*values.shape[:-1], outputs)

    return apply


def measure_tones(samples: Array, tones: Sequence[Part], model: NoteModel) -> None:
    """Change each tone's partials to those that `samples` show. They are at long_spectra.RATE."""
    if tones:
        lines = read_lines(np, view_of(samples, tones), shipped_layers())
        for tone, hz, width_hz, power in zip(tones, *lines, strict=True):
            tone.hz, tone.width_hz, tone.power = hz, width_hz, flattened(power, model)
