"""The network of engine/parts/part_net.py, over a whole clip at once."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from streamsep.engine.hearing.analysis import HOP_S
from streamsep.engine.parts.part_features import PAIR_FEATURES, VOICE_FEATURES
from streamsep.engine.parts.part_net import (
    HIDDEN,
    LATELY_S,
    LITTLE,
    PLAYING_S,
    SIGNS,
    STEP_REACH,
    STEP_SEMITONES,
    SUMMARY,
    TIMBRE_S,
    TOLD,
    TRAITS,
    WIDE,
    ZONES,
)
from streamsep.kernels.types import Array
from tools.training.fitting import Twin, fit, random_inputs
from tools.training.parts_data import Passage

BATCH = 3
_STRIDE, _VOICES = 2, 6  # more moments and fainter voices cost time, and teach little more
_BLUR = 0.12  # of features, which are about 0.5 in size
_WEIGHTS = (0.1, 0.1, 0.15, 1.0)  # of each guess's loss
_ZONES = torch.tensor(ZONES.T, dtype=torch.float32)


class _Scene(NamedTuple):
    """What every look needs. The first axis is time, and the second the voices."""

    step_s: float
    presence: Tensor
    pitch: Tensor  # one-hot
    pitch_and_steps: Tensor
    higher: Tensor  # (time, voices, voices): whether the second is above the first
    above: Tensor  # (sources, sources): whether the first is above the second
    zones: Tensor
    traits: Tensor


def _recall(values: Tensor, pace: Tensor, steps: float) -> Tensor:
    """The leaky mean of the earlier values, by a clock that runs at `pace`."""
    growth = (pace.detach().cumsum(0) / steps).exp()
    sums = (values * growth).cumsum(0) * (-np.expm1(-1 / steps) / growth)
    return torch.cat([torch.zeros_like(sums[:1]), sums[:-1]])


def _context(scene: _Scene, chances: Tensor, signs: Tensor) -> Tensor:
    """(time, voices, sources, rows), in the order of the kernels."""
    claims, (time, voices, sources) = signs[..., 0], chances.shape
    busy, anyone = claims.sum(1, keepdim=True), scene.presence.sum(1).clamp(max=1)[:, None, None]
    lately = _recall(scene.pitch.mT @ claims, torch.ones(time, 1, 1), LATELY_S / scene.step_s)
    held, near = (scene.pitch_and_steps @ lately).split(voices, dim=1)
    heard = [_recall(anyone, anyone, span_s / scene.step_s) for span_s in PLAYING_S]
    playing = [
        _recall(signs.sum(1), anyone, span_s / scene.step_s) / (full + LITTLE)
        for span_s, full in zip(PLAYING_S, heard, strict=True)
    ]
    usual = playing[0][:, None, :, 0]
    played = scene.zones.mT @ (claims[..., None] * scene.traits[:, :, None]).flatten(2)
    pace = busy.clamp(max=1)[..., None]
    timbres = _recall(played.unflatten(2, (sources, -1)), pace, TIMBRE_S / scene.step_s)
    sums = (scene.zones @ timbres.flatten(2)).unflatten(2, (sources, -1))
    known, sums = sums.split([1, 1 + TRAITS], dim=3)
    apart = (known * scene.traits[:, :, None, 1:] - sums) * (2 / (known + LITTLE))
    higher, unlike = apart.split([1, TRAITS], dim=3)
    rows = (
        chances,
        busy - claims,
        scene.higher @ claims @ scene.above.T,
        scene.higher.mT @ claims @ scene.above,
        held,
        2 * near,
        lately.sum(1, keepdim=True),
        held.sum(2, keepdim=True),
        heard[1],
        usual @ scene.above,
        usual @ scene.above.T,
    )
    return torch.cat(
        [
            torch.stack(torch.broadcast_tensors(*rows), dim=3),
            (known + LITTLE).log() * 0.5 + 1,
            higher,
            higher.abs(),
            torch.cat(playing, dim=2)[:, None].expand(-1, voices, -1, -1),
            unlike**2,
        ],
        dim=3,
    )


class _Look(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Linear(TOLD, WIDE)
        self.second = nn.Linear(WIDE, HIDDEN)
        self.last = nn.Linear(HIDDEN, SIGNS)


class PartsModel(Twin):
    def __init__(self) -> None:
        super().__init__()
        self.voice_first = nn.Linear(VOICE_FEATURES, WIDE)
        self.voice_second = nn.Linear(WIDE, SUMMARY + TRAITS)
        self.pair_first = nn.Linear(PAIR_FEATURES + SUMMARY, WIDE)
        self.pair_second = nn.Linear(WIDE, HIDDEN)
        self.pair_last = nn.Linear(HIDDEN, SIGNS)
        self.looks = nn.ModuleList(_Look() for _ in _WEIGHTS[1:])

    def forward(self, passage: Passage) -> list[Tensor]:
        """Each guess's log chances, as (time, voices, sources)."""
        voices, pairs, presence = (
            torch.from_numpy(each).float()
            for each in (passage.voices, passage.pairs, passage.presence)
        )
        midi, rank = torch.from_numpy(passage.midi), torch.from_numpy(passage.rank)
        summary, traits = self.voice_second(self.voice_first(voices).relu_()).split(SUMMARY, dim=2)
        height = (midi[..., None] - 62) / 12
        apart = (torch.arange(midi.min(), midi.max() + 1)[:, None] - midi.unique()).abs().T
        steps = (-apart / STEP_SEMITONES).exp() * (apart <= STEP_REACH) * (apart > 0)
        index = torch.searchsorted(midi.unique(), midi)
        pitch = (apart == 0).float()[index]
        scene = _Scene(
            passage.step_s,
            presence,
            pitch,
            torch.cat([pitch, steps[index]], dim=1),
            (midi[:, None] > midi[..., None]).float(),
            (rank[:, None] < rank).float(),
            _ZONES[midi],
            torch.cat([torch.ones_like(height), height, traits.tanh()], dim=2),
        )
        inputs = torch.cat([pairs, summary[:, :, None].expand(-1, -1, len(rank), -1)], dim=3)
        hidden = self.pair_second(self.pair_first(inputs).relu_())
        logits, signs = self.pair_last(hidden).split([1, SIGNS - 1], dim=3)
        guesses = [logits[..., 0] - logits[..., 0].logsumexp(2, keepdim=True)]
        for look in self.looks:
            chances = guesses[-1].clamp(min=-20).exp()
            signs = torch.cat([chances[..., None], signs.tanh()], dim=3) * presence[..., None, None]
            told = torch.cat([hidden, _context(scene, chances, signs)], dim=3)
            hidden = hidden + look.second(look.first(told).relu_())
            change, signs = look.last(hidden).split([1, SIGNS - 1], dim=3)
            logits = guesses[-1] + change[..., 0]
            guesses.append(logits - logits.logsumexp(2, keepdim=True))
        return guesses

    def checks(self, rng: np.random.Generator) -> dict[str, Array]:
        frames, midi, rank = 8, np.array([48, 62, 64]), np.array([1, 0, 2])
        inputs = {
            "voices": random_inputs(rng, frames, len(midi), VOICE_FEATURES),
            "pairs": random_inputs(rng, frames, len(midi), len(rank), PAIR_FEATURES),
            "presence": np.abs(random_inputs(rng, frames, len(midi))),
            "midi": np.tile(midi, (frames, 1)),
            "rank": rank,
        }
        guesses = self(Passage(**inputs, wanted=np.zeros(0), step_s=HOP_S))
        return inputs | {"chances": guesses[-1].exp().numpy()}


def _losses(model: PartsModel, passage: Passage) -> Tensor:
    return -(torch.stack(model(passage)) * torch.from_numpy(passage.wanted)).sum((1, 2, 3))


def _drawn(clips: list[list[Passage]], rng: np.random.Generator) -> Passage:
    """With one of its banks, at times from the middle, and blurred against learning by heart."""
    versions = clips[rng.integers(len(clips))]
    passage = versions[rng.integers(len(versions))]
    start = max(rng.integers(-len(passage.midi), len(passage.midi) // 2), rng.integers(_STRIDE))
    voices, pairs, *others = (each[start::_STRIDE, :_VOICES].copy() for each in passage[:5])
    others[-1] *= _STRIDE  # so that the loss keeps its size
    voices = voices + np.float32(_BLUR) * rng.standard_normal(voices.shape[2], np.float32)
    blur = np.float32(_BLUR) * rng.standard_normal(pairs.shape[2:], np.float32)
    return Passage(voices, pairs + blur, *others, passage.rank, passage.step_s * _STRIDE)


def train_parts(model: PartsModel, clips: list[list[Passage]], steps: int, rate: float) -> None:
    rng, weights = np.random.default_rng(0), torch.tensor(_WEIGHTS) / BATCH
    fit(
        model,
        lambda: sum(_losses(model, _drawn(clips, rng)) @ weights for _ in range(BATCH)),
        steps=steps,
        rate=rate,
        decay=0.1,
    )
