"""The clips that a training run learns from, made on as many cores as it may use."""

import multiprocessing
import shutil
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from streamsep.errors import StreamsepError
from tools.training import samples
from tools.training.chain import Conditions
from tools.training.clip import CLIPS_A_TAKE, Clip
from tools.training.company import read_voices
from tools.training.material import Material
from tools.training.performance import Repertoire, clips
from tools.training.recordings import Recording, read_recording, replayed
from tools.training.scores import Score, read_score
from tools.training.strums import read_shapes

Lesson = TypeVar("Lesson")
Listener = Callable[[Iterable[Clip], np.random.Generator], Iterable[Lesson]]

HELD_OUT_PLAYERS = ("00", "03")  # of GuitarSet, with `hold_out`
_RECORDED = ("real", "plucks")
_CLIPS_A_JOB = 5 * CLIPS_A_TAKE
_LOWEST_SHIFT, _HIGHEST_SHIFT = -5, 4  # semitones
_job: Callable[[int], list[Any]]


def _run_job(index: int) -> list[Any]:
    return _job(index)


class Corpus:
    """`scale` multiplies the material and the steps. `hold_out` leaves out every real guitar."""

    def __init__(self, material: Material, *, scale: float, hold_out: bool, jobs: int) -> None:
        self.material, self.scale, self.hold_out, self._jobs = material, scale, hold_out, jobs

    def some(self, count: int) -> int:
        return max(CLIPS_A_TAKE, round(self.scale * count))

    @property
    def has_orchestra(self) -> bool:
        return any(f.kind == "ensemble" and not f.check for f in self.material.note_folders)

    def scores(self, *, check: bool) -> list[Score]:
        """Those to learn from, or those that are kept for checking."""
        kept = {take.notes for take in self.material.takes if take.check}
        players = HELD_OUT_PLAYERS if self.hold_out else ()
        paths = self.material.scores.values()
        chosen = [p for p in paths if (p in kept or p.name.startswith(players)) == check]
        return [score for path in chosen if (score := read_score(path))]

    @cached_property
    def repertoire(self) -> Repertoire:
        material = self.material
        for program in ("fluidsynth", "espeak-ng"):
            if not shutil.which(program):
                raise StreamsepError(f"training needs {program}; see docs/training.md")
        sets = samples.guitar_sets(material.note_folders) + samples.soundfont_sets()
        sets += samples.orchestral_sets(material.note_folders)
        shapes, voices = read_shapes(material.chords), read_voices(material.speech)
        return Repertoire(sets, self.scores(check=False), shapes, voices)

    def recordings(self, *, check: bool) -> list[Recording]:
        takes = [
            t for t in self.material.takes if t.check == check and (check or not self.hold_out)
        ]
        return [read_recording(take) for take in takes]

    def _gather(self, job: Callable[[int], list[Lesson]], count: int) -> list[Lesson]:
        """The result does not depend on the number of processes."""
        global _job
        _job, done = job, job(0) if count else []  # the first compiles what the others inherit
        if self._jobs == 1 or "fork" not in multiprocessing.get_all_start_methods():
            return done + [each for index in range(1, count) for each in job(index)]
        with multiprocessing.get_context("fork").Pool(self._jobs) as pool:
            return done + [each for part in pool.imap(_run_job, range(1, count)) for each in part]

    def simulated(
        self,
        listen: Listener[Lesson],
        kinds: dict[str, float],
        conditions: Conditions,
        *,
        seed: int,
        count: int,
        mistuned: float = 0.0,
    ) -> list[Lesson]:
        """What `listen` makes of so many clips. `kinds` has the odds of each kind of instrument."""
        repertoire, count = self.repertoire, self.some(count)
        kinds = {k: odds for k, odds in kinds.items() if not (self.hold_out and k in _RECORDED)}
        kinds = {k: odds for k, odds in kinds.items() if k != "ensemble" or self.has_orchestra}

        def job(index: int) -> list[Lesson]:
            rng = np.random.default_rng((seed, index))
            concert = clips(repertoire, kinds, conditions, rng, mistuned=mistuned)
            return list(
                listen(islice(concert, min(_CLIPS_A_JOB, count - index * _CLIPS_A_JOB)), rng)
            )

        return self._gather(job, -(-count // _CLIPS_A_JOB))

    def recorded(
        self,
        listen: Listener[Lesson],
        recordings: Sequence[Recording],
        conditions: Conditions,
        *,
        seed: int,
        versions: int,
    ) -> list[Lesson]:
        """Each take as it is, and then higher or lower and through other chains."""
        versions = max(1, round(self.scale * versions))

        def job(index: int) -> list[Lesson]:
            rng, (version, take) = (
                np.random.default_rng((seed, index)),
                divmod(index, len(recordings)),
            )
            shift = rng.integers(_LOWEST_SHIFT, _HIGHEST_SHIFT + 1) + rng.uniform(-0.25, 0.25)
            way = (shift, conditions) if version else (0, None)
            return list(listen([replayed(recordings[take], *way, rng)], rng))

        return self._gather(job, versions * len(recordings))
