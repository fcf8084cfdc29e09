"""Learn a bank from recordings of each instrument alone: single notes, or solo playing.

A source that plays one clear pitch at a time is learned note by note, from the amplitudes of the
partials, and its missing notes are filled in. Any other is learned from whole spectra.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed

from streamsep.bank.compass import usual_compass
from streamsep.bank.components import harmonic_notes, spectral_notes
from streamsep.bank.excerpts import FRAME_S, RATE, STFT, Excerpts, listen
from streamsep.bank.file import MAX_SOURCES
from streamsep.bank.model import Bank, Note, Source
from streamsep.bank.timbre import Timbre, fill_compass, measure_partials
from streamsep.errors import StreamsepError, check_choice
from streamsep.factorize.bpnmf import MOST_COMPONENTS, bpnmf
from streamsep.factorize.descent import Progress, Stopping, check_seed
from streamsep.factorize.divergence import check_beta
from streamsep.factorize.nmfd import nmfd
from streamsep.factorize.ntf import HarmonicSource, ntf
from streamsep.files.audio import AudioReader, audio_files
from streamsep.kernels.types import Array

MODELS = ("nmf", "nmfd", "ntf", "bpnmf")
ATOMS_A_NOTE, MOST_ATOMS_A_NOTE = 2, 8
ATOMS_A_SOURCE = 24  # of one that is not pitched
DEPTH, MOST_DEPTH = 4, 32  # frames of FRAME_S
_HARMONICS = 32  # of ntf
_PITCHED_SHARE = 0.45  # of the frames: guitar solos reach 0.55, chords and speech stay under 0.3
# Of the note's mean in each atom. Alone, atoms go to extremes, with holes that no player makes.
_USUAL_SHARE = 0.4
_RARE_SHARE = 0.15  # of a usual note's frames; a rarer pitch is more likely a slip than a note


@dataclass(frozen=True)
class Training:
    model: str = "nmf"
    rank: int | None = None  # atoms to a note, or to a source that is not pitched
    depth: int | None = None
    beta: float = 1.0
    monophonic: bool = False
    pitched: bool | None = None  # None decides for each source, by its sound
    channel: int | str | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        check_beta(self.beta)
        check_seed(self.seed)
        check_choice("model", self.model, MODELS)
        if self.rank is not None and self.rank < 1:
            raise StreamsepError(f"the rank is {self.rank}; it must be at least 1")
        if self.model == "ntf" and (self.rank is not None or self.pitched is False):
            raise StreamsepError(
                "ntf learns one atom for each pitch: it has no rank and is pitched"
            )
        if self.model == "bpnmf" and self.beta != 1:
            raise StreamsepError("bpnmf has no beta: its noise is Gaussian")
        if self.depth is not None and self.model not in ("nmfd", "ntf"):
            raise StreamsepError(f"{self.model} has no depth; nmfd and ntf have")
        if self.depth is not None and not 1 <= self.depth <= MOST_DEPTH:
            raise StreamsepError(f"the depth is {self.depth}; it must be 1 to {MOST_DEPTH}")

    @property
    def frames_deep(self) -> int:
        return self.depth or (DEPTH if self.model == "nmfd" else 1)


class Trained(NamedTuple):
    bank: Bank
    remarks: list[str]
    skipped: list[str]  # why each file that was left out was unusable


def recordings_at(path: Path) -> list[Path]:
    """A file, or the audio files of a folder."""
    if not path.exists():
        raise StreamsepError(f"there is no file or folder {path}")
    if files := audio_files(path) if path.is_dir() else [path]:
        return files
    raise StreamsepError(f"the folder {path} holds no audio files")


def _atoms(amplitudes: Array, rank: int, training: Training) -> Array:
    """The atoms of (rows, frames), as (atoms, depth, rows), from dull to bright."""
    if training.model == "bpnmf":  # for which the rank is only the most
        atoms = bpnmf(amplitudes, rank, seed=training.seed).bases.T[:, None]
        atoms = atoms / atoms.sum(axis=2, keepdims=True)
    else:
        depth, stopping = training.frames_deep, Stopping(100, 1e-3)
        padded = np.pad(amplitudes, ((0, 0), (0, max(0, depth - amplitudes.shape[1]))))
        found = nmfd(padded, rank, depth, beta=training.beta, seed=training.seed, stopping=stopping)
        atoms = found.bases.transpose(1, 2, 0)
    return atoms[np.argsort(atoms.sum(axis=1) @ np.arange(atoms.shape[2]))]


def _notes_heard(heard: Excerpts) -> list[int]:
    if not heard.pitched:
        raise StreamsepError("no note with a clear pitch was heard")
    least = _RARE_SHARE * min(np.median(list(heard.pitched.values())), 1 / FRAME_S)
    return [midi for midi, frames in heard.pitched.items() if frames >= least]


def _is_solo(heard: Excerpts) -> bool:
    return heard.pitched.total() >= _PITCHED_SHARE * heard.audible


def _spectrum(heard: Excerpts) -> Array:
    return np.concatenate([run.magnitudes for run in heard.runs[None]]).T


def _spectral_notes(heard: Excerpts, training: Training) -> tuple[Note, ...]:
    spectrum = _spectrum(heard)
    usual = min(ATOMS_A_SOURCE, max(1, spectrum.shape[1] // 8))
    rank = training.rank or (MOST_COMPONENTS if training.model == "bpnmf" else usual)
    return spectral_notes(_atoms(spectrum, rank, training))


def _harmonic_notes(
    name: str, heard: Excerpts, compass: range | None, training: Training
) -> tuple[Note, ...]:
    """NTF finds the notes by itself, so with a range given it also learns from chords."""
    compass = compass or usual_compass(name, _notes_heard(heard))
    source = HarmonicSource(name, compass, _HARMONICS, training.frames_deep, _is_solo(heard))
    bin_hz = RATE / STFT.size
    options: dict[str, Any] = {"bin_hz": bin_hz, "beta": training.beta, "seed": training.seed}
    found = ntf(_spectrum(heard)[None], [source], stopping=Stopping(60), **options)
    return harmonic_notes(source, found.sources[0], bin_hz=bin_hz, tuning_cents=found.tuning_cents)


def _pitched_notes(
    name: str, heard: Excerpts, compass: range | None, training: Training
) -> tuple[Note, ...]:
    rank = training.rank or (MOST_ATOMS_A_NOTE if training.model == "bpnmf" else ATOMS_A_NOTE)
    if rank > MOST_ATOMS_A_NOTE:
        raise StreamsepError(
            f"it is learned note by note, where the rank counts a note's atoms and is at most "
            f"{MOST_ATOMS_A_NOTE}; to learn {rank} whole spectra, add --unpitched"
        )
    timbres = {}
    for midi in _notes_heard(heard):
        amplitudes, pitch, stiffness = measure_partials(heard.runs[midi])
        atoms = _atoms(amplitudes, min(rank, *amplitudes.shape), training)
        usual = amplitudes.mean(axis=1) / amplitudes.mean(axis=1).sum() / atoms.shape[1]
        atoms = (1 - _USUAL_SHARE) * atoms + _USUAL_SHARE * usual
        timbres[midi] = Timbre(atoms, pitch, stiffness)
    if compass and not timbres.keys() & set(compass):
        raise StreamsepError("none of the notes that were heard lies in its range")
    return fill_compass(timbres, compass or usual_compass(name, timbres))


def _learn(name: str, heard: Excerpts, compass: range | None, training: Training) -> Source:
    pitched = training.pitched
    if pitched is None:
        pitched = bool(compass) or _is_solo(heard)
    try:
        if training.model == "ntf":
            notes = _harmonic_notes(name, heard, compass, training)
        elif pitched:
            notes = _pitched_notes(name, heard, compass, training)
        else:
            notes = _spectral_notes(heard, training)
    except StreamsepError as error:
        raise StreamsepError(f"cannot learn {name}: {error}") from error
    return Source(name, notes, training.monophonic)


def _listen(source: Path | AudioReader, training: Training, number: int) -> Excerpts | str:
    try:
        return listen(source, channel=training.channel, seed=(training.seed, number))
    except StreamsepError as error:
        return str(error)


def train_instruments(
    recordings: Mapping[str, Sequence[Path | AudioReader]],
    training: Training = Training(),
    *,
    compasses: Mapping[str, range] | None = None,
    jobs: int = 1,
    progress: Progress = lambda _share: None,
) -> Trained:
    """One source for each name. The bank does not depend on `jobs`, and memory not on length."""
    if not 1 <= len(recordings) <= MAX_SOURCES:
        raise StreamsepError(f"a bank holds at most {MAX_SOURCES} sources, and at least one")
    files = [(name, path) for name, paths in recordings.items() for path in paths]
    heard = {name: Excerpts() for name in recordings}
    skipped: dict[str, list[str]] = {name: [] for name in recordings}
    with Parallel(jobs, return_as="generator") as parallel:
        results = parallel(delayed(_listen)(path, training, n) for n, (_, path) in enumerate(files))
        for done, (result, (name, _)) in enumerate(zip(results, files, strict=True), 1):
            if isinstance(result, str):
                skipped[name].append(result)
            else:
                heard[name].merge(result)
            progress(0.7 * done / len(files))
        for name in recordings:
            if not heard[name].audible:
                raise StreamsepError(f"cannot learn {name}: {skipped[name][0]}")
        sources = []
        for source in parallel(
            delayed(_learn)(name, each, (compasses or {}).get(name), training)
            for name, each in heard.items()
        ):
            sources.append(source)
            progress(0.7 + 0.3 * len(sources) / len(heard))
    spectral = any(source.notes[0].midi is None for source in sources)
    bank = Bank(
        tuple(sources),
        spectrum_hz=STFT.frequencies(RATE)[: None if spectral else 0].astype(np.float32),
        frame_s=FRAME_S,
        description=f"Learned by {training.model} from recordings of each source",
    )
    remarks = [remark for each in heard.values() for remark in each.remarks]
    return Trained(bank, remarks, [reason for each in skipped.values() for reason in each])
