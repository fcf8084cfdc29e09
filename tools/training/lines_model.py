"""The network of engine/tracking/lines.py, trained through a twin of the causal filter design."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.fft import irfft, rfft

from streamsep.dsp.filter_design import TAPS_SHARE
from streamsep.engine.hearing.analysis import HZ_PER_BIN
from streamsep.engine.tracking.line_features import BASE, LINE_FEATURES, VOICE_FEATURES
from streamsep.engine.tracking.lines import (
    FLOOR,
    HIDDEN,
    LEAST_REACH_HZ,
    MORE,
    NARROWEST_HZ,
    REACH,
    WIDEST_HZ,
)
from streamsep.kernels.jit import offline
from streamsep.kernels.types import Array
from tools.training.fitting import fit
from tools.training.listening import DESIGN_SIZE, GLIDES, LOW_HOP, LOW_RATE, Moment

BATCH = 32
_BINS, _STEP_HZ = DESIGN_SIZE // 2 + 1, np.float32(LOW_RATE / DESIGN_SIZE)
_TIME = torch.arange(DESIGN_SIZE)
_FOLD = torch.where(_TIME % (DESIGN_SIZE // 2) == 0, 0.5, (_TIME < DESIGN_SIZE // 2) * 1.0)
_TAPER = (
    ((TAPS_SHARE - _TIME / DESIGN_SIZE) / (TAPS_SHARE / 2)).clamp(0, 1) * np.pi / 2
).sin() ** 2
_FORGET, _PRIOR_MOMENTS = 0.9997, 10  # of a clip's running mean: a step, and where it starts
_EASIEST = 0.15  # of the typical error; a clip that is easier still gains no more weight
_TREBLE = 0.2  # the weight of what lies above the filters' band, which their first tap carries
_BRIGHT = 3.0  # the weight of the error's slope: distortion brings the upper partials forward


class LinesModel(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.voice_first = nn.Linear(VOICE_FEATURES, HIDDEN)
        self.voice_second = nn.Linear(HIDDEN, HIDDEN)
        self.first = nn.Linear(LINE_FEATURES, HIDDEN)
        self.second = nn.Linear(HIDDEN, MORE)
        self.last = nn.Linear(MORE, 3)
        self.first.bias.requires_grad_(False).zero_()  # each voice brings its own

    def forward(self, lines: Tensor, voices: Tensor, voice: Tensor) -> Tensor:
        biases = self.voice_second(self.voice_first(voices).relu()).index_select(0, voice)
        return self.last(self.second((self.first(lines) + biases).relu()).relu())


@offline
def _lines(
    voice: Array, centre: Array, height: Array, width: Array, spectra: Array, slopes: Array
) -> None:
    """Add lines to `spectra`; or, given `slopes` to fill, take `spectra` as their gradient."""
    one = np.float32(1)
    for line in range(len(voice)):
        reach, sharp = max(REACH * width[line], LEAST_REACH_HZ), one / width[line]
        first = int(max(centre[line] - reach, 0) / _STEP_HZ)
        row = spectra[voice[line], first : int((centre[line] + reach) / _STEP_HZ) + 1]
        edge, start = (
            np.float32(1 / (1 + (reach * sharp) ** 2)),
            np.float32(first * _STEP_HZ - centre[line]),
        )
        by_height, by_width, top = np.float32(0), np.float32(0), height[line]
        if len(slopes):
            for i in range(len(row)):
                shape = one / (one + ((start + np.float32(i) * _STEP_HZ) * sharp) ** 2)
                by_height += row[i] * (shape - edge)
                by_width += row[i] * shape * (one - shape)
            slopes[0, line], slopes[1, line] = by_height, 2 * top * sharp * by_width
        else:
            for i in range(len(row)):
                shape = one / (one + ((start + np.float32(i) * _STEP_HZ) * sharp) ** 2)
                row[i] += top * max(shape - edge, np.float32(0))


class _Draw(torch.autograd.Function):
    @staticmethod
    def forward(
        context: Any, height: Tensor, width: Tensor, voice: Array, centre: Array, voices: int
    ) -> Tensor:
        context.lines = voice, centre, height.detach().numpy(), width.detach().numpy()
        spectra = np.zeros((voices, _BINS), np.float32)
        _lines(*context.lines, spectra, np.zeros((0, 0), np.float32))
        return torch.from_numpy(spectra)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Any, ...]:
        slopes = np.zeros((2, len(context.lines[0])), np.float32)
        _lines(*context.lines, gradient.contiguous().numpy(), slopes)
        return *torch.from_numpy(slopes), None, None, None


def _power(model: LinesModel, batch: list[Moment]) -> Tensor:
    """(moments, strings, bins), as `draw_lines` has it."""
    lines, voices, centres, shares = (np.concatenate([m[i] for m in batch]) for i in range(4))
    voice, partial = np.nonzero(centres * HZ_PER_BIN < 7700)
    features = torch.from_numpy(lines[voice, partial]).float()
    said = model(features, torch.from_numpy(voices), torch.from_numpy(voice))
    height = (8 * (features[:, BASE] - 1) + 2 * said[:, 0]).clamp(-20, 8)
    width = NARROWEST_HZ * (WIDEST_HZ / NARROWEST_HZ) ** said[:, 1].sigmoid()
    floor = (height + (2 * said[:, 2] - 10).clamp(max=0)).exp()
    sums = torch.zeros(len(voices), 2).index_add(
        0, torch.from_numpy(voice), torch.stack([floor, height.exp()], 1)
    )
    spectra = _Draw.apply(
        height.exp(), width, voice, centres[voice, partial] * np.float32(HZ_PER_BIN), len(voices)
    )
    owner = np.repeat(np.arange(len(batch)), [len(m.voices) for m in batch])
    rows, strings = np.nonzero(shares > 1e-4)
    parts = (spectra + sums[:, :1]).index_select(0, torch.from_numpy(rows)) * torch.from_numpy(
        shares[rows, strings, None]
    )
    power = torch.zeros(len(batch) * 6, _BINS).index_add(
        0, torch.from_numpy(owner[rows] * 6 + strings), parts
    )
    whole = torch.zeros(len(batch)).index_add(0, torch.from_numpy(owner), sums[:, 1]) + 1e-4
    return power.unflatten(0, (-1, 6)) / whole[:, None, None] + FLOOR


def _errors(model: LinesModel, batch: list[Moment]) -> Tensor:
    past, wanted, weights, treble = (
        torch.from_numpy(np.array([m[i] for m in batch], np.float32)) for i in (4, 5, 7, 8)
    )
    power = _power(model, batch)
    whole = power.sum(1, keepdim=True)
    log_root = rfft(irfft(whole.log()) * _FOLD)
    causal = rfft(irfft(power * (log_root.exp() / whole))[..., : DESIGN_SIZE // 2], DESIGN_SIZE)
    taps = irfft(causal * (-log_root).exp()) * _TAPER
    found = irfft(rfft(taps) * rfft(past[:, None]))[..., -2 * LOW_HOP :]
    shares = power.sum(2, keepdim=True) / whole.sum(2, keepdim=True)
    error = wanted - found - shares * (past[:, None, -2 * LOW_HOP :] - found.sum(1, keepdim=True))
    glide = torch.from_numpy(GLIDES[[int(m.hurried) for m in batch], None])
    squared = (error**2 * glide).mean(2) + _BRIGHT * (error.diff() ** 2 * glide[..., 1:]).mean(2)
    above = (treble[:, 0] * taps[..., 0] + treble[:, 1]) * taps[..., 0] + treble[:, 2]
    return torch.stack([(squared * weights).sum(1), above.sum(1)], 1)


def train_lines(model: LinesModel, moments: list[Moment], steps: int, rate: float) -> None:
    """The aim is the mean error in decibels, so each clip's counts against its own running mean."""
    rng, check = np.random.default_rng(steps), moments[:: len(moments) // 1000 + 1]
    sums, counts = torch.ones(moments[-1].clip + 1, 2), torch.ones(moments[-1].clip + 1, 1)

    def loss() -> Tensor:
        batch = [moments[i] for i in rng.integers(len(moments), size=BATCH)]
        errors, clips = _errors(model, batch), torch.tensor([moment.clip for moment in batch])
        sums.mul_(_FORGET).index_add_(0, clips, errors.detach())
        counts.mul_(_FORGET).index_add_(0, clips, torch.ones(BATCH, 1))
        typical = sums.sum(0) / counts.sum()
        usual = (sums[clips] + _PRIOR_MOMENTS * typical) / (counts[clips] + _PRIOR_MOMENTS)
        return (errors / (usual + _EASIEST * typical)).mean(0) @ torch.tensor([1, _TREBLE])

    fit(
        model,
        loss,
        steps=steps,
        rate=rate,
        report=lambda: f"check {_errors(model, check).mean(0).numpy()}",
    )
