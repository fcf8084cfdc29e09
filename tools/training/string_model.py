"""The network of engine/tracking/string_net.py."""

import numpy as np
import torch
from torch import Tensor, nn

from streamsep.engine.tracking.string_net import FEATURES, HIDDEN
from streamsep.kernels.lanes import LANES
from streamsep.kernels.types import Array
from tools.training.fitting import Twin, fit, random_inputs
from tools.training.listening import Judgement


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


def train_string(model: StringModel, judgements: list[Judgement], steps: int) -> None:
    judgements = [j for j in judgements if j.possible[j.truth]]
    features = torch.from_numpy(np.array([j.features for j in judgements]))
    barred = torch.from_numpy(-50 * np.float32([~j.possible for j in judgements]))
    truth = torch.tensor([j.truth for j in judgements])

    def loss() -> Tensor:
        rows = torch.randint(len(truth), (512,))
        return nn.functional.cross_entropy(model(features[rows]) + barred[rows], truth[rows])

    def report() -> str:
        right = (model(features[::7]) + barred[::7]).argmax(dim=1) == truth[::7]
        return f"right by sound alone {right.float().mean():.3f}"

    fit(model, loss, steps=steps, rate=5e-3, decay=0.03, report=report)
