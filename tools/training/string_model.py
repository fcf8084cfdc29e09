"""The network of engine/tracking/string_net.py."""

import numpy as np
import torch
from torch import Tensor, nn

from streamsep.engine.tracking.string_net import FEATURES, HIDDEN, STRING
from streamsep.kernels.lanes import LANES
from streamsep.kernels.types import Array
from tools.training.fitting import Twin, fit, random_inputs
from tools.training.judging import Judgements

BATCH = 512
_PITCH, _HINDSIGHT = (STRING.inputs.index(name) for name in ("pitch", "hindsight"))
LIVE_HABIT = 0.5  # live only this share is taken off, since the narrow beam cannot go back
# A real note under the lowest string is rare, but it is what shows that a guitar is tuned down.
_UNDER, _UNDER_WEIGHT = STRING.inputs.index("under the strings"), 8


class StringModel(Twin):
    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Linear(FEATURES, HIDDEN)
        self.second = nn.Linear(HIDDEN, HIDDEN)
        self.last = nn.Linear(HIDDEN, 1)
        nn.init.zeros_(self.last.weight)  # untrained, it leaves every note to the fingering

    def forward(self, features: Tensor) -> Tensor:
        return self.last(self.second(self.first(features.float()).relu()).relu())[..., 0]

    def checks(self, rng: np.random.Generator) -> dict[str, Array]:
        features = random_inputs(rng, LANES, FEATURES)
        return {"features": features, "scores": self(torch.from_numpy(features)).numpy()}


def _joined(parts: list[Judgements]) -> Judgements:
    return Judgements(
        *(torch.from_numpy(np.concatenate(each)) for each in zip(*parts, strict=True))
    )


def _pitches(asked: Judgements, rows: Tensor | slice) -> Tensor:
    return (60 + 12 * asked.features[rows, 0, _PITCH].float()).round().long()


def _habits(asked: Judgements) -> Tensor:
    """(pitches, strings): how often each string is the only right one."""
    right = asked.right[:, :-1] & (asked.right.sum(1, keepdim=True) == 1)
    return torch.ones(128, right.shape[1]).index_add(0, _pitches(asked, slice(None)), 1.0 * right)


def _losses(model: StringModel, asked: Judgements, rows: Tensor | slice, habits: Tensor) -> Tensor:
    """Minus the log of the chance that it gives to the right answers.

    Where a pitch is usually played is added to its scores, so that it does not learn that. The
    fingering model knows it better, and counted twice it draws a distorted lick to the nut.
    """
    possible = asked.possible[rows, :-1]
    usual = habits[_pitches(asked, rows)] * possible
    usual = (usual * possible.sum(1, keepdim=True) + 1e-9) / (usual.sum(1, keepdim=True) + 1e-9)
    features = asked.features[rows]
    taken = torch.where(features[:, :1, _HINDSIGHT] > 0, 1.0, LIVE_HABIT)
    scores = model(features) + nn.functional.pad(taken * usual.log(), (0, 1))
    possible, right = (scores.masked_fill(~each[rows], -50).logsumexp(1) for each in asked[1:])
    return possible - right


def train_string(
    model: StringModel, heard: list[Judgements], checks: list[Judgements], steps: int, rate: float
) -> None:
    asked, checked = _joined(heard), _joined(checks or heard[:1])
    under = (asked.features[:, 0, _UNDER] > 0) & ~asked.right[:, -1]
    rows, habits = torch.repeat_interleave(torch.where(under, _UNDER_WEIGHT, 1)), _habits(asked)

    def loss() -> Tensor:
        return _losses(model, asked, rows[torch.randint(len(rows), (BATCH,))], habits).mean()

    def report() -> str:
        losses = _losses(model, checked, slice(None), habits)
        return f"checks {losses.mean():.3f} nats, right {(losses < np.log(2)).float().mean():.3f}"

    fit(model, loss, steps=steps, rate=rate, decay=0.03, report=report)
