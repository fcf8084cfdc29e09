"""The network of engine/tracking/pitch_net.py, with the backward half that studio adds."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from streamsep.engine.tracking.pitch_features import ACTIVATION, CEILING, feature_table
from streamsep.engine.tracking.pitch_net import HEAD, MEMORY, MIXED, NEIGHBOURS, OWN, SUMMARY
from tools.training.fitting import fit
from tools.training.pitch_data import LEGATO, ONSET, SOUNDING, YOUNG, Example

PITCHES, CHOSEN, FRAMES, BATCH = 48, 12, 128, 6
HINDSIGHT = 16


class PitchModel(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.own = nn.Linear(len(feature_table(np.zeros(1, int))), OWN)
        self.summarise = nn.Linear(OWN, SUMMARY)
        self.mix = nn.Linear(OWN + SUMMARY * (len(NEIGHBOURS) + 1), MIXED)
        self.memory = nn.LSTM(MIXED, MEMORY)
        self.head = nn.Linear(MIXED + MEMORY, HEAD)
        self.decide = nn.Linear(HEAD, 3)
        self.hindsight = nn.LSTM(HEAD, HINDSIGHT)
        self.revise = nn.Linear(HEAD + HINDSIGHT, 2)
        with torch.no_grad():
            self.own.weight *= 3
            self.own.bias -= 0.4 * self.own.weight.sum(dim=1)
            self.decide.bias -= 2

    def forward(self, features: Tensor, chosen: Tensor) -> Tensor:
        """(clips, pitches, time, features) in; (time, chosen pitches, 5) out, the last 2 studio's.

        Most pitches are plainly silent, so only the `chosen` (clips, some) go past the first layer.
        """
        own = self.own(features).relu_()
        summary = self.summarise(own).relu_()
        pitches, clip = own.shape[1], torch.arange(len(own))[:, None]
        spaced = functional.pad(summary, (0, 0, 0, 0, 24, 24)).flatten(0, 1)
        rows = (clip * (pitches + 48) + chosen + 24).reshape(-1, 1) + torch.tensor(NEIGHBOURS)
        around = spaced.index_select(0, rows.flatten()).unflatten(0, rows.shape)
        top = summary.amax(dim=1).repeat_interleave(chosen.shape[1], dim=0)
        mine = own.flatten(0, 1).index_select(0, (clip * pitches + chosen).flatten())
        context = [mine.transpose(0, 1), around.permute(2, 0, 1, 3).flatten(2), top.transpose(0, 1)]
        mixed = self.mix(torch.cat(context, dim=2)).relu_()
        hidden = self.head(torch.cat([mixed, self.memory(mixed)[0]], dim=2)).relu_()
        later = self.hindsight(hidden.flip(0))[0].flip(0)
        return torch.cat(
            [self.decide(hidden), self.revise(torch.cat([hidden, later], dim=2))], dim=2
        )


def _inputs(example: Example, span: slice, lowest: int) -> tuple[Tensor, np.ndarray]:
    table = torch.from_numpy(feature_table(lowest + np.arange(PITCHES)).T.ravel())
    frames = torch.from_numpy(example.frames[:, span].T.copy()).bfloat16() * (CEILING / 255)
    features = frames.T.contiguous().index_select(0, table).unflatten(0, (PITCHES, -1))
    return features.transpose(1, 2), example.labels[lowest : lowest + PITCHES, span]


def _loss(model: PitchModel, examples: list[Example], rng: np.random.Generator) -> Tensor:
    features, chosen, labels = [], [], []
    for index in rng.integers(len(examples), size=BATCH):
        example = examples[index]
        start = max(0, rng.integers(-20, example.frames.shape[1] - FRAMES))
        span, lowest = slice(start, start + FRAMES), example.lowest_midi - rng.integers(2)
        inputs, label = _inputs(example, span, lowest)
        # The pitches that sound, and those that the NMF thinks might.
        likely = example.frames[ACTIVATION + lowest :][:PITCHES, span].mean(axis=1)
        odds = 2.5 * np.log(likely + 8) + 2.5 * label.any(axis=1) + rng.gumbel(size=PITCHES) * 1.3
        rows = np.argsort(-odds)[:CHOSEN]
        features.append(inputs)
        chosen.append(rows)
        labels.append(label[rows])
    with torch.autocast("cpu", torch.bfloat16):
        logits = model(torch.stack(features), torch.from_numpy(np.array(chosen))).float()
    bits = torch.tensor([SOUNDING, YOUNG, LEGATO, SOUNDING, ONSET], dtype=torch.uint8)
    wanted = (torch.from_numpy(np.concatenate(labels).T.copy())[..., None] & bits).bool().float()
    weight = torch.tensor([1, 1.5, 0, 1, 2]).repeat(*wanted.shape[:2], 1)
    weight[..., 0] += wanted[..., 1] * 0.5
    weight[..., 2] = wanted[..., 1] * 0.5
    weight[:8] *= 0.2  # the memory starts empty
    return functional.binary_cross_entropy_with_logits(logits, wanted, weight) * 5


def frame_scores(model: PitchModel, examples: list[Example]) -> str:
    """Frame F1 of sounding and young pitches live, then of sounding and starting in studio."""
    counts = torch.zeros(2, 4)
    for example in examples:
        inputs, label = _inputs(example, slice(0, 2000), example.lowest_midi)
        with torch.autocast("cpu", torch.bfloat16):
            found = model(inputs[None], torch.arange(PITCHES)[None])[..., [0, 1, 3, 4]] > -0.3
        bits = torch.tensor([SOUNDING, YOUNG, SOUNDING, ONSET], dtype=torch.uint8)
        wanted = (torch.from_numpy(label.T.copy())[..., None] & bits).bool()
        counts += torch.stack(
            [2 * (found & wanted).sum((0, 1)), found.sum((0, 1)) + wanted.sum((0, 1))]
        )
    return " ".join(f"{score:.3f}" for score in counts[0] / counts[1])


def train_pitch(
    model: PitchModel, examples: list[Example], checks: list[list[Example]], steps: int, rate: float
) -> None:
    rng = np.random.default_rng(steps)
    fit(
        model,
        lambda: _loss(model, examples, rng),
        steps=steps,
        rate=rate,
        report=lambda: " | ".join(frame_scores(model, check) for check in checks),
    )
