"""The stages of a training run, in order. Later ones hear the engine with earlier weights."""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import chain, islice
from pathlib import Path

import torch

from streamsep.engine.networks.weights import FOLDER, weights
from tools.training import fitting, listening, parts_data, pitch_data, samples, scores
from tools.training.clip import CLIP_S, Clip
from tools.training.fingering_model import train_fingering
from tools.training.lines_model import LinesModel, train_lines
from tools.training.orchestra import orchestra_sets
from tools.training.parts_model import PartsModel, train_parts
from tools.training.performance import clips
from tools.training.pitch_model import PitchModel, train_pitch
from tools.training.recordings import recorded_clips
from tools.training.string_model import StringModel, train_string

# The odds of each kind of instrument.
GUITARS = {"synthetic": 3.4, "real": 3.0, "plucks": 2.5, "font": 0.9, "bass": 0.2}
STRUNG = {"synthetic": 6.5, "real": 3.5}  # those whose strings are known
SEPARATED = {"synthetic": 2.8, "real": 4.2, "plucks": 1.5, "ensemble": 0.7}
RECORDED = ("real", "plucks")
SHIFTS = (-3.1, -2, -1.2, -0.8, 0, 0.3, 1, 1.8, 3, 4.2)  # semitones


class Recipe:
    def __init__(self, data: Path, work: Path, *, hold_out: bool, scale: float) -> None:
        self.data, self.hold_out, self.scale = data, hold_out, scale
        self.work = work / f"scale-{scale:g}{'-hold-out' * hold_out}"
        self.others = scores.read_scores(data, held_out=True)
        self.played = scores.read_scores(data, held_out=False) + ([] if hold_out else self.others)

    @cached_property
    def sets(self) -> list[samples.SampleSet]:
        return samples.recorded_sets(self.data) + samples.soundfont_sets()

    def some(self, count: int) -> int:
        return max(5, round(self.scale * count))

    def clips(
        self, kinds: dict[str, float], seed: int, count: int, mistuned: float = 0.0
    ) -> Iterator[Clip]:
        kinds = {k: odds for k, odds in kinds.items() if not (self.hold_out and k in RECORDED)}
        concert = clips(self.sets, self.played, kinds, seed, mistuned=mistuned)
        return islice(concert, self.some(count))

    def mostly_chords(self) -> Iterator[Clip]:
        """Single lines have no shared partials to learn from, so only one in three is kept."""
        for index, clip in enumerate(self.clips(SEPARATED, 5, 1000)):
            if index % 3 == 0 or sum(n.duration_s for n, _, _ in clip.truth) > 1.8 * CLIP_S:
                yield clip

    def recordings(self, shifts: tuple[float, ...]) -> Iterator[Clip]:
        shifts = () if self.hold_out else shifts[: self.some(len(shifts))]
        return recorded_clips(self.data, "recordings", shifts)

    def pitch(self) -> torch.nn.Module:
        model = PitchModel()
        examples = list(pitch_data.simulated_examples(self.clips(GUITARS, 0, 3000, 0.1)))
        examples += 3 * list(pitch_data.recorded_examples(self.recordings(SHIFTS)))
        checks = [
            list(pitch_data.recorded_examples(recorded_clips(self.data, "more", [0]))),
            list(pitch_data.simulated_examples(self.clips({"unheard": 1}, 1, 20))),
        ]
        train_pitch(model, examples, checks, self.some(32_000), 3e-3)
        return model

    def ensemble(self, start: str, seed: int, count: int, rate: float) -> torch.nn.Module:
        model = PitchModel()
        fitting.load(model, FOLDER / f"{start}.npz")
        examples = list(pitch_data.simulated_examples(self.clips({"ensemble": 1}, seed, count)))
        train_pitch(model, examples[4:], [examples[:4]], self.some(9000), rate)
        return model

    def parts(self) -> torch.nn.Module:
        model, sets = PartsModel(), orchestra_sets(self.data)
        imagined = islice(parts_data.passages(sets, 7, imagined=True), self.some(800))
        heard = islice(parts_data.passages(sets, 8, imagined=False), self.some(150))
        train_parts(model, [*imagined, *heard], self.some(2400), 7e-3)
        return model

    def fingering(self) -> torch.nn.Module:
        return train_fingering(self.played, self.others, self.some(3500))

    def string(self, seed: int, count: int, shifts: tuple[float, ...]) -> torch.nn.Module:
        played = chain(self.clips(STRUNG, seed, count), self.recordings(shifts))
        heard = listening.record_judgements(played, seed)
        return train_string(heard, self.some((8 if shifts else 5) * count))

    def lines(self) -> torch.nn.Module:
        model = LinesModel()
        train_lines(model, listening.record_lines(self.mostly_chords(), 5), self.some(16_000), 5e-3)
        return model

    def stages(self) -> dict[str, Callable[[], torch.nn.Module]]:
        """The engine cannot run without these three networks, so each starts untrained."""
        return {
            "pitch": self.pitch,
            "fingering": self.fingering,
            "lines-untrained": LinesModel,
            "string-untrained": StringModel,
            "parts-untrained": PartsModel,
            "string-rough": lambda: self.string(2, 150, ()),
            "string": lambda: self.string(3, 3200, (-1.2, -0.8, 0, 0.3)),
            "ensemble-rough": lambda: self.ensemble("pitch", 4, 1300, 3e-3),
            "ensemble": lambda: self.ensemble("ensemble", 6, 1100, 2e-3),
            "parts": self.parts,
            "lines": self.lines,
        }

    def run(self, until: str | None) -> None:
        self.work.mkdir(parents=True, exist_ok=True)
        for stage, train in self.stages().items():
            kept = self.work / f"{stage}.npz"
            if not kept.exists():
                torch.manual_seed(0)
                fitting.save(train(), kept.with_suffix(".part.npz"))
                kept.with_suffix(".part.npz").replace(kept)
            (FOLDER / f"{stage.partition('-')[0]}.npz").write_bytes(kept.read_bytes())
            weights.cache_clear()
            print(f"{stage} is done", flush=True)
            if stage == until:
                return
