"""The network of offline/studio/partial_net.py, trained on the error of the masks that it gives."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from streamsep.kernels.types import Array
from streamsep.offline.studio.long_spectra import View
from streamsep.offline.studio.partial_net import LAYERS, ROUNDS, Lines, explain, read_lines
from tools.training.fitting import Twin, fit
from tools.training.partial_data import Example

BATCH = 4  # spans a step
_EASY = 0.005  # of a string's energy; a smaller error gains little more
_PLAYING = 0.03  # of a span's energy; a string with less counts for less
_TREBLE_HZ = 1000.0  # above it, the second of the two weightings rises as a bright pickup does
TREBLE, STRAY, SHAPE = 0.4, 2.0, 0.3  # the weights of the loss's other parts
_STRAY_RATIO = 30.0


class PartialModel(Twin):
    def __init__(self) -> None:
        super().__init__()
        for turn in range(ROUNDS):
            for name, sizes in LAYERS.items():
                self.add_module(f"{name}{turn}", nn.Linear(*sizes))
            for value in self.get_submodule(f"say{turn}").parameters():
                nn.init.zeros_(value)

    def forward(self, view: View) -> Lines:
        return read_lines(torch, view, lambda name, values: self.get_submodule(name)(values))

    def checks(self, rng: np.random.Generator) -> dict[str, Array]:
        return {}  # the engine runs the very same function


def error(model: PartialModel, example: Example) -> Tensor:
    """In nepers of each string's energy: the masks' error, and that of the lines themselves."""
    view = View(*map(torch.from_numpy, example.view))
    cross, true, strings = map(torch.from_numpy, example[1:])
    own, rest = explain(torch, view, model(view))
    mask = own / (own + rest)
    found = mask * mask * view.heard
    stray = found * found / (found + _STRAY_RATIO * true + 1e-12)
    missed = (found - 2 * mask * cross + true).clamp(min=0) + STRAY * stray
    unlike = ((own + 1e-14).sqrt() - true.sqrt()).square()
    tilts = torch.stack([view.cell_hz, view.cell_hz * (1 + (view.hz / _TREBLE_HZ) ** 2) ** 1.5])
    cells = torch.stack([true.sum(2), missed.sum(2), unlike.sum(2)])
    energy, *errors = torch.einsum("enk,tnk,sn->ets", cells, tilts, strings)
    least = _PLAYING * energy.sum(1, keepdim=True) + 1e-9
    masks, lines = ((each / (energy + least) + _EASY).log().mean(1) for each in errors)
    return (masks + SHAPE * lines) @ torch.tensor([1, TREBLE])


def train_partial(
    model: PartialModel, examples: Sequence[Example], steps: int, rate: float
) -> None:
    rng = np.random.default_rng(steps)
    # Single lines have little to learn from, so a span is drawn as often as its partials meet.
    odds = np.array([0.1 + example.view.overlap.sum(axis=2).mean() ** 0.5 for example in examples])

    def loss() -> Tensor:
        chosen = rng.choice(len(examples), BATCH, p=odds / odds.sum())
        return torch.stack([error(model, examples[index]) for index in chosen]).mean()

    fit(model, loss, steps=steps, rate=rate)
