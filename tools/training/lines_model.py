"""The network of engine/separating/lines.py, trained through the resonators that it tunes."""

from collections.abc import Iterable

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from streamsep.dsp.resonators import LAGS
from streamsep.engine.hearing.analysis import HOP, RATE
from streamsep.engine.separating import lines
from streamsep.engine.separating.line_features import (
    AHEAD,
    BASE,
    LINE_FEATURES,
    MOVED,
    OFF_LONG,
    OFF_MID,
    ROWS,
    SERIES,
    TOP_HZ,
    VOICE_FEATURES,
)
from streamsep.engine.separating.tuning_queue import EVEN
from streamsep.engine.splitter import ATTACK_GLIDE
from streamsep.kernels.lanes import LANES
from streamsep.kernels.types import Array
from tools.training.clip import Clip
from tools.training.fitting import Twin, fit, random_inputs
from tools.training.listening import STRINGS, Tuned
from tools.training.resonance import MISS, Resonate, Runs

BATCH, FRAMES = 12, 20  # runs a step, and the frames through which a gradient goes back
_LATE = 23  # samples from a frame to the tuning that it gives
_FURTHEST = round(lines.FURTHEST_S * RATE)
_LOOKS_AHEAD = 0.3  # the share of the runs, half of which look as far as they can
_MARGIN = LAGS * HOP + _FURTHEST  # of silence before a clip
# The newer tuning's part in each sample of its first hop: as a rule, and during an attack.
_GLIDES = torch.arange(1, HOP + 1) / torch.tensor([[HOP], [int(ATTACK_GLIDE * HOP)]])
_FORGET, _PRIOR_RUNS = 0.999, 2  # of a clip's running mean: a step, and where it starts
_EASIEST = 0.15  # of the typical error; a clip that is easier still gains no more weight
LEAK = (45.0, 12.0)  # how much more an error costs on a silent string: as a rule, and in an attack
_SILENT = 1e-4  # of a string's mean power
BRIGHT = 4.0  # the weight of the error's slope: distortion brings the upper partials forward
TREBLE = 0.4  # and that of the band above 4.5 kHz, which is scored apart
_TREBLE_ORDER = 4  # of the difference that picks it out


class LinesModel(Twin):
    def __init__(self) -> None:
        super().__init__()
        self.voice_first = nn.Linear(VOICE_FEATURES, lines.VOICE_HIDDEN)
        self.voice_second = nn.Linear(lines.VOICE_HIDDEN, lines.VOICE_HIDDEN)
        self.voice_last = nn.Linear(lines.VOICE_HIDDEN, lines.HIDDEN + lines.OUTPUTS)
        self.first = nn.Linear(LINE_FEATURES, lines.HIDDEN)
        self.second = nn.Linear(lines.HIDDEN, lines.MORE)
        self.last = nn.Linear(lines.MORE, lines.OUTPUTS)
        for layer in self.first, self.last:  # each voice brings its own
            layer.bias.requires_grad_(False).zero_()

    def forward(self, features: Tensor, voices: Tensor) -> Tensor:
        """(entries, LANES, features) and (entries, features) in; (OUTPUTS, entries, LANES) out."""
        biases = self.voice_last(self.voice_second(self.voice_first(voices).relu()).relu())
        hidden = (features @ self.first.weight.T).add_(biases[:, None, : lines.HIDDEN]).relu_()
        more = self.second(hidden.flatten(0, 1)).relu_()
        said = (lines.SPREAD * self.last.weight @ more.T).unflatten(1, features.shape[:2])
        starts, slopes = (torch.tensor(x).float()[:, None] for x in (lines.STARTS, lines.SLOPES))
        said = said + (lines.SPREAD * biases[:, lines.HIDDEN :].T + starts)[..., None]
        return said.addcmul(slopes[..., None], features[..., BASE].contiguous())

    def checks(self, rng: np.random.Generator) -> dict[str, Array]:
        features = random_inputs(rng, 3, LANES, LINE_FEATURES)
        voices = random_inputs(rng, 3, VOICE_FEATURES)
        said = self(torch.from_numpy(features).float(), torch.from_numpy(voices).float())
        return {"lines": features, "voices": voices, "said": said.numpy()}


def _weights(strings: Array, noise: float = 0.0) -> Array:
    """Each string's error counts against its own energy, unless it hardly plays."""
    energy = (strings**2).mean(axis=1) + 1e-12
    return 1 / (energy + energy @ energy / energy.sum() * 0.5 + noise)


def _look_ahead(rng: np.random.Generator) -> int:
    return round(_FURTHEST * min(2 * rng.random(), 1) ** 1.5) * (rng.random() < _LOOKS_AHEAD)


class Take:
    """A clip that is played FRAMES at a time, round and round, to resonators that go on."""

    def __init__(self, clip: Clip, tuned: Tuned) -> None:
        self.tuned, self.firsts = tuned, np.append(0, tuned.counts.cumsum())
        self.mix = np.pad(clip.mix, (_MARGIN, 0)).astype(np.float32)
        self.strings = np.pad(clip.strings, ((0, STRINGS - len(clip.strings)), (_MARGIN, 0)))
        treble, whole = np.diff(self.strings, _TREBLE_ORDER), np.diff(self.mix, _TREBLE_ORDER)
        # A treble that lies in the noise is not worth a share.
        noise = np.mean((whole - treble.sum(axis=0)) ** 2) + 1e-4 * self.mix.var()
        self.weights = np.float32([_weights(self.strings), _weights(treble, noise)])
        self.frame, self.ahead = 0, 0
        self.memory = np.zeros((ROWS, 3 * LANES), np.float32)
        self.tail = torch.zeros(1, HOP, STRINGS)  # the last tuning's second hop

    def go_on(self, rng: np.random.Generator) -> tuple[Tuned, Array, Array]:
        """The next frames, the audio that they hear, and what their first hops should give."""
        if self.frame + FRAMES > len(self.tuned.counts):
            self.frame = rng.integers(FRAMES)
            self.ahead = _look_ahead(rng)
            self.memory, self.tail = 0 * self.memory, 0 * self.tail
        frames = slice(self.frame, self.frame + FRAMES)
        entries = slice(self.firsts[frames.start], self.firsts[frames.stop])
        tuned = Tuned(*(x[frames] for x in self.tuned[:2]), *(x[entries] for x in self.tuned[2:]))
        tuned.voices[:, AHEAD] = self.ahead / _FURTHEST
        start, self.frame = _MARGIN + (self.frame + 1) * HOP + _LATE - self.ahead, frames.stop
        audio = self.mix[start - (LAGS - 1) * HOP : start + (FRAMES + 1) * HOP]
        return tuned, audio, self.strings[:, start : start + FRAMES * HOP].T


def _split(model: LinesModel, tuned: Tuned, audio: Array, memory: Array) -> Tensor:
    """(frames, two hops, STRINGS), as in the engine but for its smoothing of calm lines."""
    hz, frames = torch.from_numpy(tuned.hz), len(tuned.counts)
    frame = torch.repeat_interleave(torch.from_numpy(tuned.counts))
    shares = torch.from_numpy(tuned.shares) + 1e-9
    shares /= shares.sum(1, keepdim=True)
    said = model(torch.from_numpy(tuned.lines).float(), torch.from_numpy(tuned.voices))
    gains, losses, odds = said.split([LAGS, LAGS, lines.OUTPUTS - lines.DIRECT])
    follow = torch.from_numpy(tuned.follow)[:, None]
    gains, losses = (each[:1].lerp(each, follow.sqrt()) for each in (gains, losses))
    direct, hold, reset, long, mid = odds.clamp(-20, 20).exp()
    inside = ((TOP_HZ - hz[:, SERIES]) / lines.FADE_HZ).clamp(0, 1)
    gains = gains.clamp(-20, lines.MOST_GAIN).exp() * inside
    sums = gains.sum(2)
    scale = 1 / (1 + 0.5 * torch.zeros(LAGS, frames).index_add(1, frame, sums))
    moves = follow / (1 + hold + reset + long + mid)
    stays = 1 - follow + moves * hold
    runs = Runs(
        firsts=np.append(0, tuned.counts.cumsum()),
        rows=tuned.rows,
        fresh=tuned.fresh,
        series_hz=np.ascontiguousarray(tuned.hz[:, SERIES]),
        shares=pad(shares, (0, LANES - STRINGS)).numpy(),
        audio=audio,
        memory=memory,
    )
    out = Resonate.apply(
        runs,
        gains * scale[:, frame, None],
        (lines.LEAST_LOSS + lines.MOST_LOSS * losses.sigmoid()) / RATE,
        stays + moves,
        moves * (long * hz[:, OFF_LONG] + mid * hz[:, OFF_MID]) - stays * hz[:, MOVED],
    )
    claims = torch.stack([(direct * inside).sum(1), 0.5 * sums[-1]])[..., None] * shares
    direct, taken = torch.zeros(2, frames, STRINGS).index_add(1, frame, claims)
    direct = direct + EVEN
    missed = (direct / direct.sum(1, keepdim=True) + taken) * scale[-1, :, None]
    expected, _, miss = out.split([STRINGS, MISS - STRINGS, 1], dim=2)
    return expected + miss * missed[:, None]


def errors(model: LinesModel, batch: list[Take], rng: np.random.Generator) -> Tensor:
    """(takes, 2): of the whole band and of the treble."""
    parts, audio, strings = zip(*(take.go_on(rng) for take in batch), strict=True)
    tuned = Tuned(*map(np.concatenate, zip(*parts, strict=True)))
    memory, hurried = np.array([take.memory for take in batch]), torch.from_numpy(tuned.hurried)
    found = _split(model, tuned, np.array(audio), memory).view(len(batch), FRAMES, 2, HOP, -1)
    newer, tails = found.unbind(2)
    older = torch.cat([torch.stack([take.tail for take in batch]), tails[:, :-1]], dim=1)
    for take, kept, tail in zip(batch, memory, tails[:, -1:].detach(), strict=True):
        take.memory, take.tail = kept, tail.clone()
    hurried = hurried.long().view(len(batch), FRAMES)
    wanted = torch.from_numpy(np.array(strings, np.float32)).view(newer.shape)
    error = older.lerp(newer, _GLIDES[hurried].clamp(max=1)[..., None]) - wanted
    weights, treble_weights = torch.from_numpy(np.array([t.weights for t in batch])).unbind(1)
    silent = wanted.square().mean(2) * weights[:, None] < _SILENT
    cost = weights[:, None] * (1 + torch.tensor(LEAK)[hurried, None] * silent)
    squared = error.square().mean(2) + BRIGHT * error.diff(dim=2).square().mean(2)
    treble = error.flatten(1, 2).diff(_TREBLE_ORDER, dim=1).square().mean(1) * treble_weights
    return torch.stack([(squared * cost).mean(1).sum(1), treble.sum(1)], dim=1)


def train_lines(
    model: LinesModel, heard: Iterable[tuple[Clip, Tuned]], steps: int, rate: float
) -> None:
    """The aim is the mean error in decibels, so each clip's counts against its own running mean."""
    rng, takes = np.random.default_rng(steps), [Take(*each) for each in heard]
    sums, counts = torch.ones(len(takes), 2), torch.ones(len(takes), 1)
    for take in takes:
        take.frame, take.ahead = rng.integers(len(take.tuned.counts)), _look_ahead(rng)

    def loss() -> Tensor:
        chosen = rng.choice(len(takes), min(BATCH, len(takes)), replace=False)
        missed = errors(model, [takes[i] for i in chosen], rng)
        sums.mul_(_FORGET)[chosen] += missed.detach()
        counts.mul_(_FORGET)[chosen] += 1
        typical = sums.sum(0) / counts.sum()
        usual = (sums[chosen] + _PRIOR_RUNS * typical) / (counts[chosen] + _PRIOR_RUNS)
        return (missed / (usual + _EASIEST * typical)).mean(0) @ torch.tensor([1, TREBLE])

    fit(model, loss, steps=steps, rate=rate, report=lambda: f"{(sums / counts).log10().mean(0)}")
