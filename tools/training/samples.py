"""Recorded notes for training: note sets of real guitars, orchestral notes, and soundfonts."""

import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import mido
import numpy as np
import soxr

from streamsep.bank.model import Source
from streamsep.bank.single_note import find_onset
from streamsep.bank.train_instruments import Training, train_instruments
from streamsep.engine.hearing.analysis import RATE
from streamsep.errors import StreamsepError
from streamsep.files.audio import read_mono
from streamsep.files.pitch_names import parse_pitch
from streamsep.guitar.instrument import Instrument, Material
from streamsep.guitar.synth import CONTROL_S, Pluck
from streamsep.kernels.jit import offline
from streamsep.kernels.types import Array
from tools.training.material import NoteFolder

STORED_RATE = 3 * RATE  # oversampled, so that playing at another pitch needs no good interpolator
SOUNDFONTS = Path("/usr/share/sounds/sf2")
GUITAR_FONTS = ("FluidR3_GM", "MuseScore_General_Full", "TimGM6mb")
GUITAR_PROGRAMS, BASS_PROGRAMS = (24, 25, 26, 27, 28), (32, 33, 34)
# Winds and strings come from one small font, which leaves the others fit for testing.
ENSEMBLE_PROGRAMS = (0, 40, 41, 42, 56, 57, 60, 65, 66, 68, 70, 71, 73)
_SLOT_S = 2.5


class Sample(NamedTuple):
    string: int  # from 0, or -1 where the set does not say
    midi: int
    audio: Array


class SampleSet(NamedTuple):
    name: str
    kind: str  # a NoteFolder's; "font" or "bass" from a soundfont; "unheard" if only checked with
    samples: list[Sample]
    source: Source | None = None  # what `train instruments` makes of it
    strings: Material = "acoustic"


def _prepare(audio: Array, rate: int, *, trim: bool = True) -> Array:
    start = max(0, find_onset(audio, rate) - round(0.002 * rate)) if trim else 0
    audio = soxr.resample(
        soxr.resample(audio[start : start + 3 * rate], rate, RATE), RATE, STORED_RATE
    )
    audio[:48] *= np.linspace(0, 1, 48)
    audio[-2400:] *= np.linspace(1, 0, 2400)
    return audio / (1.4 * audio[: STORED_RATE // 4].std() + 1e-9)


def _guitar_set(folder: NoteFolder) -> SampleSet:
    samples = []
    for path, named in folder.files.items():
        string = int(named[0]) - 1 if folder.kind == "real" else -1
        midi = int(named[-1]) + (Instrument().tuning[string] if string >= 0 else 0)
        samples.append(Sample(string, midi, _prepare(*read_mono(path))))
    kind = folder.kind
    if folder.check:  # a guitar's other articulations are no guitar to check with
        kind = "unheard" if kind in ("real", "plucks") else "unused"
    return SampleSet(folder.name, kind, samples, strings=folder.strings)


def _orchestral_set(folder: NoteFolder) -> SampleSet:
    samples = []
    for path, (pitch,) in folder.files.items():
        audio, rate = read_mono(path)
        audio = audio[np.argmax(np.abs(audio) > 0.08 * np.abs(audio).max()) :]
        midi = parse_pitch(pitch.replace("s", "#"))
        samples.append(Sample(-1, midi, _prepare(audio, rate, trim=False)))
    bank = train_instruments({folder.name: list(folder.files)}, Training(monophonic=True)).bank
    return SampleSet(folder.name, "ensemble", samples, bank.sources[0])


def guitar_sets(folders: list[NoteFolder]) -> list[SampleSet]:
    return [_guitar_set(folder) for folder in folders if folder.kind != "ensemble"]


def orchestral_sets(folders: list[NoteFolder]) -> list[SampleSet]:
    return [_orchestral_set(f) for f in folders if f.kind == "ensemble" and not f.check]


def soundfont_sets() -> list[SampleSet]:
    sets = []
    for font in GUITAR_FONTS:
        wanted = [(program, "font", range(38, 87, 2)) for program in GUITAR_PROGRAMS]
        wanted += [(program, "bass", range(26, 65, 3)) for program in BASS_PROGRAMS]
        if font == "TimGM6mb":
            wanted += [(program, "ensemble", range(40, 86, 3)) for program in ENSEMBLE_PROGRAMS]
        sets += font_sets(font, wanted)
    return sets


def font_sets(font: str, wanted: list[tuple[int, str, range]]) -> list[SampleSet]:
    """One for each program, kind and pitches."""
    if not (SOUNDFONTS / f"{font}.sf2").is_file():
        raise StreamsepError(f"training needs {SOUNDFONTS / font}.sf2; see docs/training.md")
    sets = []
    track = mido.MidiTrack()
    for program, _, pitches in wanted:
        track.append(mido.Message("program_change", program=program))
        for midi in pitches:
            track.append(mido.Message("note_on", note=midi, velocity=100))
            track.append(mido.Message("note_off", note=midi, time=2200))
            track.append(mido.Message("control_change", control=120, time=200))
            track.append(mido.Message("control_change", control=120, time=100))
    with tempfile.TemporaryDirectory() as work:
        mido.MidiFile(ticks_per_beat=500, tracks=[track]).save(f"{work}/notes.mid")
        options = ["-niq", "-R0", "-C0", f"-r{RATE}", "-Ofloat", "-F", f"{work}/notes.wav"]
        files = [f"{SOUNDFONTS / font}.sf2", f"{work}/notes.mid"]
        subprocess.run(["fluidsynth", *options, *files], check=True, capture_output=True)
        audio, _ = read_mono(Path(work, "notes.wav"), 1)
    slots = iter(np.split(audio, np.arange(1, 1000) * round(_SLOT_S * RATE)))
    for program, kind, pitches in wanted:
        samples = []
        for midi, note in zip(pitches, slots, strict=False):
            if np.abs(note).max() > 1e-3:
                note = note[np.argmax(np.abs(note) > 0.02 * np.abs(note).max()) :]
                samples.append(Sample(-1, midi, _prepare(note, RATE, trim=False)))
        sets.append(SampleSet(f"{font}-{program}", kind, samples))
    return sets


@offline
def _replay(audio: Array, speeds: Array, step: int, out: Array) -> None:
    place = 0.0
    for n in range(len(out)):
        i = int(place)
        if i + 3 >= len(audio):
            return
        t = place - i
        a, b, c, d = audio[i], audio[i + 1], audio[i + 2], audio[i + 3]
        out[n] = b + 0.5 * t * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))
        place += speeds[min(n // step, len(speeds) - 1)]


class Sampler:
    """Plays like `SyntheticGuitar`, from recorded notes: the nearest one on the same string."""

    def __init__(
        self,
        instrument: Instrument,
        notes: SampleSet,
        seed: int,
        hammered: SampleSet | None = None,
        staccato: SampleSet | None = None,
    ) -> None:
        self.instrument, self._set, self._rng = instrument, notes, np.random.default_rng(seed)
        self._hammered, self._staccato, self.has_staccato = hammered, staccato, bool(staccato)
        self._reshaped = self._rng.choice([0.3, 1])  # how far the recorded pluck is altered

    def sound(self, pluck: Pluck, *, staccato: bool = False) -> Array:
        rng, samples = self._rng, (self._staccato if staccato else self._set).samples
        if pluck.legato and self._hammered and rng.random() < 0.5:
            pluck, samples = pluck._replace(legato=False), self._hammered.samples
        midi = self.instrument.tuning[pluck.string] + pluck.fret
        if samples[0].string < 0:
            distance = [abs(s.midi - midi) + rng.uniform(0, 3) for s in samples]
        else:  # matched by fret, so that a retuned guitar keeps each position's stiffness
            wanted = Instrument().tuning[pluck.string] + pluck.fret
            distance = [abs(s.midi - wanted) + 99 * (s.string != pluck.string) for s in samples]
        sample = samples[np.argmin(distance + rng.uniform(0, 0.5, len(samples)))]
        speeds = STORED_RATE / RATE * 2 ** ((midi - sample.midi + pluck.cents / 100) / 12)
        audio = np.zeros(round(pluck.length_s * RATE), np.float32)
        skipped = round(0.05 * STORED_RATE) if pluck.legato else 0
        _replay(sample.audio[skipped:], speeds, round(CONTROL_S * RATE), audio)
        audio[:64] *= np.linspace(0, 1, 64) if pluck.legato else 1
        # Another plucking point, and another brightness.
        delay = max(1, round(RATE / (440 * 2 ** ((midi - 69) / 12)) * rng.uniform(0.05, 0.45)))
        level = audio[:3200].std()
        audio[delay:] -= self._reshaped * rng.uniform(-0.3, 0.7) * audio[:-delay]
        return audio * (0.7 / (audio[:3200].std() + 1e-9) if level else 0)
