"""Find the training material in a folder, laid out as docs/training.md says, and describe it."""

import hashlib
import re
from dataclasses import dataclass, field
from fnmatch import fnmatch
from pathlib import Path
from typing import NamedTuple

from streamsep.errors import StreamsepError
from streamsep.files.audio import SUFFIXES, AudioReader
from streamsep.guitar.instrument import Material as Strings

CHECKS = ("plucks/black-*", "guitarset/more")  # watched during training, and never learned from
STRINGS = 6
_NOTE_FILES = (".jams", ".csv")
_SCORE_FOLDERS = ("scores", "annotation")
_POSITION, _PITCH = r"s([1-6])_f(\d+)", r"m(\d+)"
_ORCHESTRAL = r"([A-G][sb#]?\d)"
_STRINGS: dict[str, Strings] = {"strat": "electric", "electric": "electric", "nylon": "nylon"}
_ARTICULATIONS = ("hammered", "staccato")


class NoteFolder(NamedTuple):
    """Single notes of one instrument."""

    name: str
    kind: str  # "real" if the strings are known; "plucks", "hammered", "staccato" or "ensemble"
    strings: Strings
    files: dict[Path, tuple[str, ...]]  # each with what its name says
    check: bool


class Take(NamedTuple):
    audio: Path
    notes: Path | None  # only a hexaphonic take can do without
    hexaphonic: bool
    check: bool


@dataclass
class Material:
    root: Path
    note_folders: list[NoteFolder] = field(default_factory=list)
    scores: dict[str, Path] = field(default_factory=dict)
    takes: list[Take] = field(default_factory=list)
    speech: list[Path] = field(default_factory=list)
    chords: list[Path] = field(default_factory=list)
    skipped: list[tuple[Path, str]] = field(default_factory=list)  # each with the reason

    def files(self) -> list[Path]:
        used = {path for folder in self.note_folders for path in folder.files}
        used |= {path for take in self.takes for path in (take.audio, take.notes) if path}
        return sorted({*used, *self.scores.values(), *self.speech, *self.chords})

    def digest(self) -> str:
        """Changes with any file's name, content or use."""
        checks = [each.check for each in (*self.note_folders, *self.takes)]
        whole = hashlib.sha256(bytes(checks))
        for path in self.files():
            with path.open("rb") as file:
                whole.update(hashlib.file_digest(file, "sha256").digest())
            whole.update(bytes(path.relative_to(self.root)))
        return whole.hexdigest()


def _visible(folder: Path, pattern: str = "*") -> list[Path]:
    return sorted(path for path in folder.glob(pattern) if not path.name.startswith("."))


def _audio_in(material: Material, folder: Path) -> list[Path]:
    """Licences and note files may lie beside the audio. Any other file is reported."""
    found = []
    for path in filter(Path.is_file, _visible(folder, "**/*")):
        if path.suffix.lower() in SUFFIXES:
            found.append(path)
        elif path.suffix.lower() not in (*_NOTE_FILES, ".txt", ".md"):
            material.skipped.append((path, "it is not an audio file"))
    return found


def _note_folder(
    material: Material, folder: Path, pattern: str, example: str
) -> dict[Path, tuple[str, ...]]:
    files = {}
    for path in _audio_in(material, folder):
        if named := re.match(pattern, path.stem):
            files[path] = named.groups()
        else:
            material.skipped.append((path, f"its name does not start like {example}"))
    return files


def _is_check(material: Material, path: Path, checks: tuple[str, ...]) -> bool:
    inside = path.relative_to(material.root)
    names = [part.as_posix() for part in (inside, *inside.parents)]
    return any(fnmatch(name, pattern.rstrip("/")) for name in names for pattern in checks)


def _find_note_folders(material: Material, checks: tuple[str, ...]) -> None:
    for parent, kind, pattern, example in (
        ("guitars", "real", _POSITION, "s3_f05"),
        ("plucks", "plucks", _PITCH, "m40"),
        ("instruments", "ensemble", _ORCHESTRAL, "As3"),
    ):
        for folder in filter(Path.is_dir, _visible(material.root / parent)):
            words = re.split(r"[-_ ]", folder.name.lower())
            strings = next((_STRINGS[word] for word in words if word in _STRINGS), "acoustic")
            own = words[-1] if kind == "plucks" and words[-1] in _ARTICULATIONS else kind
            if files := _note_folder(material, folder, pattern, example):
                check = _is_check(material, folder, checks)
                material.note_folders.append(NoteFolder(folder.name, own, strings, files, check))


def _notes_of(material: Material, audio: Path) -> Path | None:
    """A note file of the same name beside it, or the score whose name its own starts with."""
    beside = (audio.with_suffix(suffix) for suffix in _NOTE_FILES)
    named = [name for name in material.scores if f"{audio.stem}_".startswith(f"{name}_")]
    score = material.scores[max(named, key=len)] if named else None
    return next(filter(Path.is_file, beside), score)


def _find_takes(material: Material, checks: tuple[str, ...]) -> None:
    guitarset = material.root / "guitarset"
    for name in _SCORE_FOLDERS:
        for path in filter(Path.is_file, _visible(guitarset / name)):
            if path.suffix.lower() in _NOTE_FILES:
                material.scores[path.stem] = path
            else:
                material.skipped.append((path, "a score is a .jams or a .csv file"))
    folders = [f for f in _visible(guitarset) if f.is_dir() and f.name not in _SCORE_FOLDERS]
    for folder in (*folders, material.root / "takes"):
        for audio in _audio_in(material, folder):
            with AudioReader(audio) as reader:
                hexaphonic = reader.channels == STRINGS
            notes = _notes_of(material, audio)
            if notes or hexaphonic:
                take = Take(audio, notes, hexaphonic, _is_check(material, audio, checks))
                material.takes.append(take)
            else:
                material.skipped.append((audio, "it has neither notes nor six channels"))
    # Another recording of a performance that is kept for checking would give it away.
    kept = {take.notes for take in material.takes if take.check and take.notes}
    material.takes = [t._replace(check=t.check or t.notes in kept) for t in material.takes]


def find_material(root: Path, checks: tuple[str, ...] = CHECKS) -> Material:
    """`checks` are patterns of the folders and takes that are only watched."""
    if not root.is_dir():
        raise StreamsepError(f"there is no folder {root}")
    material = Material(root)
    _find_note_folders(material, checks)
    _find_takes(material, checks)
    material.speech = _audio_in(material, root / "speech")
    material.chords = _visible(root / "chords", "*.json")
    if not material.files():
        raise StreamsepError(f"{root} holds nothing to train on; docs/training.md has the layout")
    return material


def describe(material: Material) -> list[str]:
    """What was found and what each part is used for, a line each."""
    lines = []
    for folder in material.note_folders:
        where = next(iter(folder.files)).parent.relative_to(material.root)
        kind = f"{folder.strings} guitar" if folder.kind == "real" else folder.kind
        lines.append(f"{where}: {len(folder.files)} notes, {kind}{', check only' * folder.check}")
    for parent in sorted({take.audio.parent for take in material.takes}):
        takes = [take for take in material.takes if take.audio.parent == parent]
        counts = {
            "takes": len(takes),
            "hexaphonic": sum(take.hexaphonic for take in takes),
            "with no note file": sum(not take.notes for take in takes),
            "check only": sum(take.check for take in takes),
        }
        said = ", ".join(f"{count} {what}" for what, count in counts.items() if count)
        lines.append(f"{parent.relative_to(material.root)}: {said}")
    lines.append(
        f"{len(material.scores)} scores, {len(material.speech)} recordings of speech, "
        f"{len(material.chords)} files of chord shapes"
    )
    used = {path.relative_to(material.root).parts[0] for path in material.files()}
    others = [f.name for f in _visible(material.root) if f.is_dir() and f.name not in used]
    lines += [f"not read: {', '.join(others)}"] * bool(others)
    return lines + [f"skipped {path}: {why}" for path, why in material.skipped]
