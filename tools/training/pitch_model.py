"""The network of engine/hearing/pitch_net.py, with the backward half that studio adds."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from streamsep.engine.hearing.pitch_features import ACTIVATION, CEILING, feature_table
from streamsep.engine.hearing.pitch_net import HEAD, MEMORY, MIXED, NEIGHBOURS, OWN, SUMMARY
from streamsep.kernels.jit import offline
from streamsep.kernels.types import Array
from tools.training.fitting import fit
from tools.training.pitch_data import LEGATO, ONSET, SOUNDING, YOUNG, Example

PITCHES, CHOSEN, FRAMES, BATCH = 56, 13, 112, 6
HINDSIGHT = 16
# Where the CPU lacks bfloat16, its emulation is several times slower than float32.
_PRECISION = torch.bfloat16 if torch.ops.mkldnn._is_mkldnn_bf16_supported() else torch.float32
_LATENESS = 0.8  # how much more it costs to miss a note in its first two frames
_TABLE = feature_table(np.arange(128)).T.astype(np.uint16, order="C")
_VALUES = torch.linspace(0, CEILING, 256).bfloat16().view(torch.int16).numpy()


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


@offline
def _gather(frames: Array, table: Array, values: Array, features: Array) -> None:
    frame = np.empty(frames.shape[1], np.int16)
    for time in range(len(frames)):
        for i in range(len(frame)):
            frame[i] = values[frames[time, i]]
        for pitch in range(table.shape[0]):
            for feature in range(table.shape[1]):
                features[pitch, time, feature] = frame[table[pitch, feature]]


def _fill(features: Tensor, example: Example, start: int, lowest: int) -> Array:
    """Write (pitches, time, features) from a frame on, and return the labels that go with them."""
    span, rows = slice(start, start + features.shape[1]), slice(lowest, lowest + PITCHES)
    _gather(example.frames[span], _TABLE[rows], _VALUES, features.view(torch.int16).numpy())
    return example.labels[rows, span]


def _logits(model: PitchModel, features: Tensor, chosen: Tensor) -> Tensor:
    with torch.autocast("cpu", enabled=torch.bfloat16 == _PRECISION):
        return model(features.to(_PRECISION), chosen).float()


def _loss(model: PitchModel, examples: list[Example], rng: np.random.Generator) -> Tensor:
    features = torch.empty(BATCH, PITCHES, FRAMES, _TABLE.shape[1], dtype=torch.bfloat16)
    chosen, labels = [], []
    for inputs, index in zip(features, rng.integers(len(examples), size=BATCH), strict=True):
        example = examples[index]
        start = max(0, rng.integers(-60, len(example.frames) - FRAMES))
        span = slice(start, start + FRAMES)
        lowest = min(example.lowest_midi + rng.integers(2), len(_TABLE) - PITCHES)
        label = _fill(inputs, example, start, lowest)
        # The pitches that sound, and those that the NMF thinks might.
        likely = example.frames[span, ACTIVATION + lowest :][:, :PITCHES].mean(axis=0)
        odds = 2.5 * np.log(likely + 8) + 2.5 * label.any(axis=1) + rng.gumbel(size=PITCHES) * 1.3
        rows = np.argsort(-odds)[:CHOSEN]
        chosen.append(rows)
        labels.append(label[rows])
    logits = _logits(model, features, torch.from_numpy(np.array(chosen)))
    bits = torch.tensor([SOUNDING, YOUNG, LEGATO, SOUNDING, ONSET], dtype=torch.uint8)
    wanted = (torch.from_numpy(np.concatenate(labels).T.copy())[..., None] & bits).bool().float()
    weight = torch.tensor([1, 1.5, 0, 1, 2]).repeat(*wanted.shape[:2], 1)
    weight[..., 0] += wanted[..., 1] * 0.5
    weight[..., 2] = wanted[..., 1] * 0.5
    weight[..., 1] *= 1 + _LATENESS * wanted[..., 1] * wanted[..., 4]
    weight[:8] *= 0.3  # the memory starts empty
    return functional.binary_cross_entropy_with_logits(logits, wanted, weight) * 5


def frame_scores(model: PitchModel, examples: list[Example]) -> str:
    """Frame F1 of sounding and young pitches live, then of sounding and starting in studio."""
    counts = torch.zeros(2, 4)
    for example in examples:
        shape = PITCHES, min(len(example.frames), 2000), _TABLE.shape[1]
        inputs = torch.empty(shape, dtype=torch.bfloat16)
        label = _fill(inputs, example, 0, example.lowest_midi)
        found = _logits(model, inputs[None], torch.arange(PITCHES)[None])[..., [0, 1, 3, 4]] > -0.3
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
