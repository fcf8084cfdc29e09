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


def _losses(model: StringModel, asked: Judgements, rows: Tensor | slice) -> Tensor:
    """Minus the log of the chance that it gives to the right answers."""
    scores = model(asked.features[rows])
    possible, right = (scores.masked_fill(~each[rows], -50).logsumexp(1) for each in asked[1:])
    return possible - right


def train_string(
    model: StringModel, heard: list[Judgements], checks: list[Judgements], steps: int
) -> None:
    asked, checked = _joined(heard), _joined(checks or heard[:1])
    under = (asked.features[:, 0, _UNDER] > 0) & ~asked.right[:, -1]
    rows = torch.repeat_interleave(torch.where(under, _UNDER_WEIGHT, 1))

    def loss() -> Tensor:
        return _losses(model, asked, rows[torch.randint(len(rows), (BATCH,))]).mean()

    def report() -> str:
        losses = _losses(model, checked, slice(None))
        return f"checks {losses.mean():.3f} nats, right {(losses < np.log(2)).float().mean():.3f}"

    fit(model, loss, steps=steps, rate=5e-3, decay=0.03, report=report)
