import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import settings

from streamsep.files.notes import PlayedNote
from streamsep.guitar.instrument import INSTRUMENTS
from streamsep.guitar.synth import SyntheticGuitar
from streamsep.offline.separation import Separation
from streamsep.settings.options import SplitOptions
from streamsep.settings.setup import load_setup
from streamsep.structure.features import RATE as SONG_RATE

ROOT = Path(__file__).parents[1]
RATE = 32_000
CHORDS = {"v": (57, 53, 48, 55), "c": (50, 55, 52, 59), "b": (58, 51, 56, 49)}

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

# A test is slow if it builds a plugin, starts JACK or a browser, or plays real recordings.
SLOW_FIXTURES = {"build", "start_server", "browser", "recordings"}


@pytest.hookimpl(tryfirst=True)  # before -m chooses
def pytest_collection_modifyitems(items):
    for item in items:
        if SLOW_FIXTURES & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def recordings():
    """The folder of real recordings, which is not part of the repository."""
    folder = Path(os.environ.get("STREAMSEP_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the real recordings are not here; point STREAMSEP_DATA at them")
    return folder


@pytest.fixture(scope="session")
def cli():
    """Run the command in a new process, and check its exit status and that it left no traceback."""

    def run(*words, status=0, **options):
        environment = {**os.environ, "PYTHONPATH": str(ROOT), **options.pop("env", {})}
        command = [sys.executable, "-m", "streamsep", *map(str, words)]
        done = subprocess.run(command, capture_output=True, text=True, env=environment, **options)
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stderr
        return done

    return run


def _note(midi, seconds, partials):
    t = np.arange(int(seconds * SONG_RATE)) / SONG_RATE
    hz = 440 * 2 ** ((midi - 69) / 12)
    wave = sum(np.sin(2 * np.pi * hz * k * t) / k for k in range(1, partials + 1))
    return wave * np.exp(-3 * t / seconds) * np.minimum(1, 200 * np.minimum(t, seconds - t))


@pytest.fixture(scope="session")
def band():
    """Play a bar for each letter. Gives (frames, 3) drums, bass and keys, and the bars' edges."""

    def play(letters, *, tempo=120, beats=4, drift=0.0, lead_s=0.0):
        rng = np.random.default_rng(0)
        lengths = 60 / tempo * (1 + np.linspace(0, drift, len(letters) * beats))
        times = lead_s + np.concatenate([[0], np.cumsum(lengths)])
        layers = np.zeros((int((times[-1] + 2) * SONG_RATE), 3), np.float32)

        def add(layer, at_s, wave):
            layers[int(at_s * SONG_RATE) :][: len(wave), layer] += 0.15 * wave

        for index, (at, length) in enumerate(zip(times, lengths, strict=False)):
            bar, beat = divmod(index, beats)
            kind = letters[bar]
            began = len(letters[:bar].rstrip(kind))
            root = CHORDS[kind][(bar - began) % 4]
            snare = rng.normal(size=4000) * np.exp(-np.arange(4000) / 900)
            add(0, at, snare if beat % 2 or beat == beats - 1 else 2 * _note(33, 0.12, 2))
            if beat in {"v": (0, 2), "c": (0, 1, 2, 3), "b": ()}[kind]:
                add(1, at, _note(root - 12, length, 4))
            if beat == 0 or kind != "v":
                for step in (12, 19, 24):
                    add(2, at, 0.4 * _note(root + step, length, 6 if kind == "c" else 2))
        return layers[: int(times[-1] * SONG_RATE)], times[::beats]

    return play


class Split(NamedTuple):
    sources: np.ndarray
    notes: list
    separation: Separation

    @property
    def positions(self):
        return [(note.string, note.fret) for note in self.notes]

    def sdr_db(self, truth):
        energy, error = (truth**2).sum(axis=0), ((truth - self.sources) ** 2).sum(axis=0)
        return np.mean(10 * np.log10(energy / error + 1e-30)[energy > 0.02 * energy.sum()])


@pytest.fixture(scope="session")
def split():
    """Split mono audio, or the sum of strings, as the command does."""

    def run(audio, way="live", *, rate=RATE, preset="hex", bank=None, given=None, **options):
        audio = np.asarray(audio.sum(axis=1) if audio.ndim == 2 else audio, np.float32)
        setup = load_setup(preset)
        setup = replace(setup, bank=bank or setup.bank, options=SplitOptions(**options))

        def blocks(size=20_000):
            return (audio[start : start + size] for start in range(0, len(audio), size))

        separation = Separation(setup, blocks, sample_rate=rate, given=given)
        sources = np.concatenate([piece.sources for piece in getattr(separation, way)()])
        return Split(sources, separation.notes, separation)

    return run


@pytest.fixture(scope="session")
def play():
    """Synthesize (onset, duration, string, fret) tuples. Returns the strings and the notes."""

    def run(score, instrument=INSTRUMENTS["acoustic"], *, rate=RATE, cents=0, seed=0):
        notes = [
            PlayedNote(at, length, string, fret, instrument.tuning[string - 1] + fret + cents / 100)
            for at, length, string, fret, *_ in score
        ]
        end_s = max(note.onset_s + note.duration_s for note in notes) + 0.2
        return SyntheticGuitar(instrument, sample_rate=rate, seed=seed).play(notes, end_s), notes

    return run


@pytest.fixture
def known_gap(request):
    """Call it where the product is known to fail the test. It must then fail by an assertion."""

    def mark(reason, *, when=True):
        request.applymarker(
            pytest.mark.xfail(when, reason=reason, strict=True, raises=AssertionError)
        )

    return mark
