"""A training run: its stages in order, each kept for as long as nothing that made it changes."""

import hashlib
import os
from collections.abc import Collection
from copy import deepcopy
from pathlib import Path
from types import ModuleType

import torch

from streamsep.engine.networks.weights import VARIABLE
from streamsep.files.atomic import replacing
from tools.training import fitting
from tools.training.code_digest import code_digest
from tools.training.corpus import Corpus
from tools.training.stages import ensemble, fingering, lines, partial, parts, pitch, string

STAGES = {s.NETWORK.name: s for s in (pitch, fingering, string, ensemble, parts, lines, partial)}
# Trained further, these end halfway between the old weights and the new. That keeps most of what
# was gained, and forgets less (Wortsman and others, CVPR 2022).
_AVERAGED = ("pitch", "string")


def copy_weights(source: Path, target: Path) -> None:
    with replacing(target) as temporary:
        temporary.write_bytes(source.read_bytes())


class Recipe:
    """Later stages listen to the engine, which runs on the weights so far. Those are in `work`."""

    def __init__(self, corpus: Corpus, work: Path) -> None:
        self._corpus, self._work, self._current = corpus, work, work / "current"
        self._settings = repr((corpus.material.digest(), corpus.scale, corpus.hold_out))
        self._code = {name: code_digest(stage.__name__) for name, stage in STAGES.items()}

    def _begin(self, start: Path | None) -> None:
        self._current.mkdir(parents=True, exist_ok=True)
        os.environ[VARIABLE] = str(self._current)
        for name, stage in STAGES.items():
            torch.manual_seed(0)
            model = stage.MODEL()
            if start:
                fitting.load(model, start / f"{name}.npz")
            fitting.save(model, stage.NETWORK, self._current / f"{name}.npz")

    def _kept(self, name: str, stage: ModuleType, averaged: bool) -> Path:
        key = hashlib.sha256(f"{self._settings}{averaged}{self._code[name]}".encode())
        for heard in (name, *stage.HEARS):
            model = STAGES[heard].MODEL()
            fitting.load(model, self._current / f"{heard}.npz")
            key.update(b"".join(value.numpy().tobytes() for value in model.state_dict().values()))
        return self._work / f"{name}-{key.hexdigest()[:16]}.npz"

    def _train(self, name: str, *, averaged: bool = False) -> None:
        stage, current = STAGES[name], self._current / f"{name}.npz"
        kept = self._kept(name, stage, averaged)
        if kept.exists():
            print(f"{name}: kept from an earlier run", flush=True)
        else:
            print(f"{name}: training", flush=True)
            torch.manual_seed(0)
            model = stage.MODEL()
            fitting.load(model, current)
            before = deepcopy(model)
            stage.train(model, self._corpus)
            if averaged:
                fitting.average(model, before)
            fitting.save(model, stage.NETWORK, kept)
        copy_weights(kept, current)

    def run(self, start: Path | None, chosen: Collection[str], out: Path) -> None:
        """Go on from the weights in `start`, or from none. `out` is written only at the end."""
        self._begin(start)
        for name in filter(chosen.__contains__, STAGES):
            if not start and name == "ensemble":  # it has less to learn from, and much is alike
                copy_weights(self._current / "pitch.npz", self._current / "ensemble.npz")
            if not start and name == "string":  # an untrained judge lets the engine learn nothing
                self._train(name)
            self._train(name, averaged=start is not None and name in _AVERAGED)
        for name in STAGES:
            copy_weights(self._current / f"{name}.npz", out / f"{name}.npz")
