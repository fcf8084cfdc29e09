"""The model of guitar/fingering.py, learned from scores alone."""

import numpy as np
import torch
from torch import Tensor, nn

from streamsep.guitar import fingering
from streamsep.guitar.fingering import FEATURES, HIDDEN, MEMORY, Fingering, History
from streamsep.guitar.instrument import Instrument
from streamsep.kernels.jit import offline
from streamsep.kernels.types import Array
from tools.training.fitting import Twin, fit, random_inputs
from tools.training.riffs import riff
from tools.training.scores import Score, chords, melody, ringing, varied
from tools.training.strums import Shape, strumming

CANDIDATES, BATCH, FRETS = 18, 192, Instrument().frets + 1
_FEWEST_SCORES = 50  # generated ones are made in proportion to the real, or to this many
OPEN_MIDI = np.array(Instrument().tuning)


class FingeringModel(Twin):
    def __init__(self) -> None:
        super().__init__()
        self.table = nn.Parameter(0.03 * torch.randn(FEATURES, HIDDEN))
        self.readout = nn.Linear(HIDDEN, 1)
        nn.init.constant_(self.readout.bias, -5)

    def forward(self, features: Tensor) -> Tensor:
        return self.readout((features @ self.table).relu())[..., 0]

    def checks(self, rng: np.random.Generator) -> dict[str, Array]:
        features = random_inputs(rng, 8, FEATURES) * (rng.random((8, FEATURES)) < 0.03)
        return {"features": features, "scores": self(torch.from_numpy(features).float()).numpy()}


def _as_heard(score: Score, rng: np.random.Generator) -> Array:
    """Rows of onset, end, string and fret, with a tracker's misses and uneven delays."""
    notes = np.array([(n.onset_s, n.onset_s + n.duration_s, n.string - 1, n.fret) for n in score])
    notes[:, :2] += rng.normal([0, 0.01], [0.01, 0.025], (len(notes), 2))
    notes = notes[rng.random(len(notes)) > rng.uniform(0, 0.2)]
    return notes[np.argsort(notes[:, 0])]


@offline
def _candidates(
    model: Fingering, history: History, notes: Array, draws: Array, features: Array, odds: Array
) -> None:
    """Describe the last of `notes`, its pitch's other positions, and a sample of the rest."""
    history.count, strings = 0, np.zeros(MEMORY, np.uint8)
    recent = np.zeros((6, FRETS), np.bool_)
    for i in range(len(notes) - 1):
        string, fret = int(notes[i, 2]), int(notes[i, 3])
        strings[i], recent[string, fret] = string, recent[string, fret] or i > len(notes) - 14
        fingering.remember(history, OPEN_MIDI[string] + fret, notes[i, 0], notes[i, 1])
    fingering.look_back(history, notes[-1, 0])
    played, hand = int(notes[-1, 2]), notes[max(len(notes) - 2, 0), 3]
    midi, free = OPEN_MIDI[played] + int(notes[-1, 3]), 6
    for string in range(6):
        for fret in range(FRETS):
            chance = 0.35 if recent[string, fret] else 0.1 if abs(fret - hand) < 3 else 0.025
            if OPEN_MIDI[string] + fret == midi:
                slot, chance = (string - played) % 6, 1.0
            elif draws[string, fret] < chance and free < CANDIDATES:
                slot, free = free, free + 1
            else:
                continue
            fingering.describe_position(model, history, strings, string, fret)
            odds[slot] = -np.log(chance)
            for i in range(model.found):
                features[slot, model.index[i]] += model.value[i]


def _scored(
    model: FingeringModel, heard: list[Array], rng: np.random.Generator, size: int
) -> tuple[Tensor, Tensor]:
    state, history = fingering.build_fingering(OPEN_MIDI, [[0]], [0]), fingering.build_history()
    features = np.zeros((size, CANDIDATES, FEATURES), np.float32)
    odds = np.full((size, CANDIDATES), -50, np.float32)
    lengths = np.array([len(notes) for notes in heard]) ** 0.7
    for row, index in enumerate(rng.choice(len(heard), size, p=lengths / lengths.sum())):
        end = rng.integers(len(heard[index])) + 1
        notes = heard[index][max(0, end - MEMORY - 1) : end]
        _candidates(state, history, notes, rng.random((6, FRETS)), features[row], odds[row])
    used, odds = torch.from_numpy(odds > -50), torch.from_numpy(odds)
    return torch.zeros(used.shape).masked_scatter(
        used, model(torch.from_numpy(features)[used])
    ), odds


def train_fingering(
    model: FingeringModel, played: list[Score], check: list[Score], shapes: list[Shape], steps: int
) -> None:
    rng, count = np.random.default_rng(0), max(len(played), _FEWEST_SCORES)
    scores = [varied(score, rng) for score in played for _ in range(12)]
    scores = [ringing(score, rng, 1.0) if rng.random() < 0.1 else score for score in scores]
    scores += [chords(rng, 12) for _ in range(count)]
    scores += [strumming(rng, shapes, 6)[0] for _ in range(2 * count)]
    scores += [melody(rng, Instrument(), 12) for _ in range(count)]
    scores += [riff(rng, Instrument(), 10)[0] for _ in range(7 * count)]
    heard, checks = (
        [_as_heard(score, rng) for score in part if len(score) > 8] for part in (scores, check)
    )

    def loss() -> Tensor:
        # Maximum likelihood with no normaliser: the probabilities learn to sum to one themselves.
        score, odds = _scored(model, heard, rng, BATCH)
        generative = (score + odds).clamp(max=5).exp().sum(1) - score[:, 0]
        return (generative - 1.5 * (score + odds)[:, :6].log_softmax(1)[:, 0]).mean()

    def report() -> str:
        score, odds = _scored(model, checks, np.random.default_rng(1), 3000)
        chances = (score + odds)[:, :6].log_softmax(1)
        return (
            f"right {(chances.argmax(1) == 0).float().mean():.3f} nats {-chances[:, 0].mean():.3f}"
        )

    fit(model, loss, steps=steps, rate=5e-3, decay=0.3, report=report if checks else str)
