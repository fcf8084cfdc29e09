"""The network of engine/hearing/pitch_net.py, with the backward half that studio adds."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from streamsep.engine.hearing.pitch_features import ACTIVATION, CEILING, FRAME_SIZE, feature_table
from streamsep.engine.hearing.pitch_net import (
    CONTEXT,
    DEAD,
    DISTORTED,
    FOREIGN,
    HARMONIC,
    HEAD,
    HINDSIGHT,
    LEGATO,
    MEMORY,
    MIXED,
    MUTED,
    NEIGHBOURS,
    OUTPUTS,
    OWN,
    RESTED_FRAMES,
    SOUNDING,
    SUMMARY,
    YOUNG,
)
from streamsep.kernels.jit import offline
from streamsep.kernels.types import Array
from tools.training.fitting import Twin, fit
from tools.training.pitch_data import ONSET, Example

PITCHES, CHOSEN, FRAMES, BATCH = 56, 13, 112, 6
# Where the CPU lacks bfloat16, its emulation is several times slower than float32.
_PRECISION = torch.bfloat16 if torch.ops.mkldnn._is_mkldnn_bf16_supported() else torch.float32
_WORD = torch.int16 if torch.bfloat16 == _PRECISION else torch.int32  # numba has no bfloat16
_TABLE = feature_table(np.arange(128)).T.astype(np.uint16, order="C")
_VALUES = torch.linspace(0, CEILING, 256).to(_PRECISION).view(_WORD).numpy()
_LATENESS = 0.8  # how much more it costs to miss a note in its first two frames
_EARLY_FRAMES = 130  # a window drawn up to this early starts with its stream, as 1 in 8 do
_BITS = 1 << torch.arange(len(OUTPUTS), dtype=torch.int16).repeat(2, 1)
_BITS[1, YOUNG] = 1 << ONSET
_WEIGHTS = torch.zeros(2, len(OUTPUTS))  # of each output's loss: live, and with hindsight
_WEIGHTS[:, [SOUNDING, YOUNG, LEGATO]] = torch.tensor([[1, 1.5, 0.5], [1, 2, 0.25]])
_WEIGHTS[:, [MUTED, HARMONIC]] = torch.tensor([[0.15], [0.15]])
_WEIGHTS[:, [DEAD, DISTORTED, FOREIGN]] = torch.tensor([0.04, 0.02, 0.04])


class PitchModel(Twin):
    def __init__(self) -> None:
        super().__init__()
        self.own = nn.Linear(len(feature_table(np.zeros(1, int))), OWN)
        self.summarise = nn.Linear(OWN, SUMMARY)
        self.mix = nn.Linear(CONTEXT, MIXED)
        self.memory = nn.LSTM(MIXED, MEMORY)
        self.head = nn.Linear(MIXED + MEMORY, HEAD)
        self.decide = nn.Linear(HEAD, len(OUTPUTS))
        self.hindsight = nn.LSTM(HEAD, HINDSIGHT)
        self.revise = nn.Linear(HEAD + HINDSIGHT, len(OUTPUTS))
        with torch.no_grad():
            self.own.weight *= 3
            self.own.bias -= 0.4 * self.own.weight.sum(dim=1)
            self.decide.bias -= 2
            self.revise.bias -= 2

    def forward(self, features: Tensor, chosen: Tensor) -> Tensor:
        """(clips, pitches, time, features) in; (time, chosen pitches, 2, outputs) out.

        The second set of outputs has hindsight, and hears onsets in place of youth. Most
        pitches are plainly silent, so only the `chosen` (clips, some) go past the first layer.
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
        return torch.stack([self.decide(hidden), self.revise(torch.cat([hidden, later], 2))], 2)

    def checks(self, rng: np.random.Generator) -> dict[str, Array]:
        frames = (CEILING * rng.random((4, FRAME_SIZE)) ** 4).astype(np.float16)
        rested = np.pad(frames, ((RESTED_FRAMES, 0), (0, 0)))
        midi = np.arange(48, 80)
        features = torch.from_numpy(rested[:, _TABLE[midi]]).float().transpose(0, 1)
        logits = self(features[None], torch.arange(len(midi))[None])[RESTED_FRAMES:]
        return {"frames": frames, "midi": midi, "chances": logits.sigmoid().half().numpy()}


@offline
def _gather(frames: Array, table: Array, values: Array, features: Array) -> None:
    frame = np.empty(frames.shape[1], values.dtype)
    for time in range(len(frames)):
        for i in range(len(frame)):
            frame[i] = values[frames[time, i]]
        for pitch in range(table.shape[0]):
            for feature in range(table.shape[1]):
                features[pitch, time, feature] = frame[table[pitch, feature]]


def _fill(features: Tensor, example: Example, start: int, lowest: int) -> Array:
    """Write (pitches, time, features) from a frame on, and return the labels that go with them."""
    span, rows = slice(start, start + features.shape[1]), slice(lowest, lowest + PITCHES)
    _gather(example.frames[span], _TABLE[rows], _VALUES, features.view(_WORD).numpy())
    return example.labels[rows, span]


def _logits(model: PitchModel, features: Tensor, chosen: Tensor) -> Tensor:
    with torch.autocast("cpu", enabled=torch.bfloat16 == _PRECISION):
        return model(features, chosen).float()


def _wanted(labels: Array) -> Tensor:
    """(pitches, time) labels as (time, pitches, 2, outputs)."""
    return (torch.from_numpy(labels.T.astype(np.int16))[..., None, None] & _BITS).bool()


def _loss(
    model: PitchModel, examples: list[Example], rng: np.random.Generator, features: Tensor
) -> Tensor:
    chosen, labels, trusted = [], [], torch.ones(FRAMES, BATCH, CHOSEN, 2, len(OUTPUTS))
    for clip, index in enumerate(rng.integers(len(examples), size=BATCH)):
        example = examples[index]
        start = max(rng.integers(-_EARLY_FRAMES, len(example.frames) - FRAMES), 0)
        span = slice(start, start + FRAMES)
        lowest = min(example.lowest_midi + rng.integers(2), len(_TABLE) - PITCHES)
        label = _fill(features[clip], example, start, lowest)
        # The pitches that sound, and those that the NMF thinks might.
        likely = example.frames[span, ACTIVATION + lowest :][:, :PITCHES].mean(axis=0)
        sounds = (label & 1 << SOUNDING).any(axis=1)
        odds = 2.5 * np.log(likely + 8) + 2.5 * sounds + rng.gumbel(size=PITCHES) * 1.3
        rows = np.argsort(-odds)[:CHOSEN]
        chosen.append(rows)
        labels.append(label[rows])
        trusted[: 8 * bool(start), clip] = 0.3  # the memory starts empty
        if example.kind == "recorded":  # annotations do not say how a note was played
            trusted[:, clip, :, :, [LEGATO, MUTED, DEAD]] *= 0.3
    logits = _logits(model, features, torch.from_numpy(np.array(chosen)))
    wanted = _wanted(np.concatenate(labels)).float()
    sounding, young, onset = wanted[..., 0, SOUNDING], wanted[..., 0, YOUNG], wanted[..., 1, YOUNG]
    weight = _WEIGHTS * trusted.flatten(1, 2)
    weight[..., 0, SOUNDING] *= 1 + 0.5 * young
    weight[..., 0, YOUNG] *= 1 + _LATENESS * young * onset
    weight[..., LEGATO] *= young[..., None]
    weight[..., MUTED : HARMONIC + 1] *= sounding[..., None, None]
    return functional.binary_cross_entropy_with_logits(logits, wanted, weight) * _WEIGHTS.numel()


def frame_scores(model: PitchModel, examples: list[Example]) -> str:
    """Frame F1 of sounding and young pitches live, then of sounding and starting in studio."""
    counts = torch.zeros(2, 2, 2)
    for example in examples:
        shape = PITCHES, min(len(example.frames), 1000), _TABLE.shape[1]
        inputs = torch.empty(shape, dtype=_PRECISION)
        wanted = _wanted(_fill(inputs, example, 0, example.lowest_midi))[..., :2]
        found = _logits(model, inputs[None], torch.arange(PITCHES)[None])[..., :2] > -0.3
        counts[0] += 2 * (found & wanted).sum((0, 1))
        counts[1] += found.sum((0, 1)) + wanted.sum((0, 1))
    return " ".join(f"{score:.3f}" for score in (counts[0] / counts[1]).flatten())


def train_pitch(
    model: PitchModel,
    examples: list[Example],
    checks: dict[str, list[Example]],
    steps: int,
    rate: float,
) -> None:
    rng, examples = np.random.default_rng(steps), [e for e in examples if len(e.frames) > FRAMES]
    features = torch.empty(BATCH, PITCHES, FRAMES, _TABLE.shape[1], dtype=_PRECISION)

    def report() -> str:
        return " | ".join(f"{name} {frame_scores(model, c)}" for name, c in checks.items() if c)

    fit(model, lambda: _loss(model, examples, rng, features), steps=steps, rate=rate, report=report)
