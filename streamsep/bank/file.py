"""The bank file: an .npz of three plain arrays, one of them versioned JSON. See docs/banks.md."""

import json
import math
import zipfile
import zlib
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from streamsep.bank.model import Bank, Note, Source
from streamsep.errors import StreamsepError
from streamsep.files.atomic import replacing
from streamsep.files.opening import note_input
from streamsep.guitar.instrument import HIGHEST_MIDI, LOWEST_MIDI, Instrument
from streamsep.kernels.types import Array

FORMAT, VERSION = "streamsep-bank", 1
MAX_VALUES = 64_000_000  # 256 MB; a guitar has about 10,000
MAX_METADATA_BYTES = 4_000_000
MAX_SOURCES = 64
MAX_ATOM_FRAMES = 16_384  # a guitar has 300


def save_bank(bank: Bank, path: Path) -> None:
    notes = [note for source in bank.sources for note in source.notes]
    metadata = {
        "format": FORMAT,
        "version": VERSION,
        "description": bank.description,
        "frame_s": float(bank.frame_s),
        "instrument": asdict(bank.instrument) if bank.instrument else None,
        "sources": [
            {"name": s.name, "monophonic": bool(s.monophonic), "notes": [*map(_describe, s.notes)]}
            for s in bank.sources
        ],
    }
    arrays: dict[str, Any] = {
        "metadata": np.frombuffer(json.dumps(metadata).encode(), np.uint8),
        "spectrum_hz": np.asarray(bank.spectrum_hz, "<f4"),
        "values": np.concatenate(
            [part.ravel() for n in notes for part in (n.partials_hz, n.partial_gains, n.spectra)]
            or [np.zeros(0)]
        ).astype("<f4"),
    }
    try:  # never write what would not open
        _require(len(arrays["values"]) <= MAX_VALUES, "it is too large")
        _build(metadata, arrays["spectrum_hz"], arrays["values"])
    except ValueError as error:
        raise StreamsepError(f"cannot save a bank to {path}: {error}") from error
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez_compressed(file, **arrays)


def _describe(note: Note) -> dict[str, Any]:
    atoms, depth, partials = note.partial_gains.shape
    return {
        "midi": None if note.midi is None else int(note.midi),
        "atoms": atoms,
        "depth": depth,
        "partials": partials,
        "spectra": bool(note.spectra.shape[2]),
        "stiffness": float(note.stiffness),
        "recorded": bool(note.recorded),
    }


def load_bank(path: Path) -> Bank:
    note_input(Path(path))
    try:
        with zipfile.ZipFile(path) as archive:
            if "metadata.npy" not in archive.namelist():
                raise StreamsepError(f"{path} is not a streamsep bank")
            metadata = json.loads(_read(archive, "metadata", "u1", MAX_METADATA_BYTES).tobytes())
            if not isinstance(metadata, dict) or metadata.get("format") != FORMAT:
                raise StreamsepError(f"{path} is not a streamsep bank")
            if _field(metadata, "version", int, 1, math.inf) > VERSION:
                raise StreamsepError(
                    f"{path} is a bank of format {metadata['version']}, from a later streamsep; "
                    f"this one reads up to format {VERSION}, so upgrade it"
                )
            spectrum_hz = _read(archive, "spectrum_hz", "<f4", 1 << 17)
            return _build(metadata, spectrum_hz, _read(archive, "values", "<f4", MAX_VALUES))
    except OSError as error:
        raise StreamsepError(f"cannot read the bank {path}: {error.strerror or error}") from error
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        with Path(path).open("rb") as file:
            if file.read(2) != b"PK":
                raise StreamsepError(f"{path} is not a streamsep bank") from error
        raise StreamsepError(f"the bank {path} is truncated or damaged") from error
    except (ValueError, TypeError, KeyError) as error:
        raise StreamsepError(f"the bank {path} is not valid: {error}") from error


def _require(condition: object, problem: str) -> None:
    if not condition:
        raise ValueError(problem)


def _read(archive: zipfile.ZipFile, name: str, dtype: str, most: int) -> Array:
    """One flat array, whose claimed size is checked before any memory is taken."""
    _require(f"{name}.npy" in archive.namelist(), f'it has no array "{name}"')
    with archive.open(f"{name}.npy") as file:
        _require(np.lib.format.read_magic(file) == (1, 0), f'"{name}" is not a plain array')
        shape, _, found = np.lib.format.read_array_header_1_0(file)
        _require(found == dtype and len(shape) == 1, f'"{name}" is not a flat array of {dtype}')
        _require(
            0 <= shape[0] <= most, f'"{name}" claims {shape[0]:,} values; the limit is {most:,}'
        )
        data = file.read(shape[0] * found.itemsize + 1)
    if len(data) != shape[0] * found.itemsize:
        raise EOFError
    return np.frombuffer(data, dtype)


def _field(table: Any, key: str, kind: Any, low: float | None = None, high: float = 0) -> Any:
    _require(isinstance(table, dict) and key in table, f'"{key}" is missing')
    value = table[key]
    _require(isinstance(value, kind), f'"{key}" has the wrong type')
    _require(low is None or value is None or low <= value <= high, f'"{key}" is out of range')
    return value


def _rising(hz: Array) -> bool:
    return bool(np.isfinite(hz).all() and (hz >= 0).all() and (np.diff(hz) > 0).all())


def _build(metadata: dict[str, Any], spectrum_hz: Array, values: Array) -> Bank:
    _require(np.isfinite(values).all() and (values >= 0).all(), "it has negative or NaN values")
    _require(_rising(spectrum_hz), "its frequencies do not rise")
    used, frames = 0, 0

    def take(*shape: int) -> Array:
        nonlocal used
        start, used = used, used + math.prod(shape)
        _require(used <= len(values), "it describes more values than it holds")
        return values[start:used].reshape(shape)

    def note(entry: Any) -> Note:
        nonlocal frames
        shape = [_field(entry, key, int, 1, MAX_ATOM_FRAMES) for key in ("atoms", "depth")]
        frames += math.prod(shape)
        _require(frames <= MAX_ATOM_FRAMES, f"it has more than {MAX_ATOM_FRAMES:,} atom frames")
        partials_hz = take(_field(entry, "partials", int, 0, 1024))
        _require(_rising(partials_hz) and partials_hz.all(), "a note's partials do not rise")
        return Note(
            partials_hz=partials_hz,
            partial_gains=take(*shape, len(partials_hz)),
            spectra=take(*shape, len(spectrum_hz) * _field(entry, "spectra", bool)),
            midi=_field(entry, "midi", int | None, LOWEST_MIDI - 12, HIGHEST_MIDI + 19),
            stiffness=_field(entry, "stiffness", int | float, 0, 1),
            recorded=_field(entry, "recorded", bool),
        )

    sources = tuple(
        Source(
            name=_field(entry, "name", str),
            notes=tuple(map(note, _field(entry, "notes", list))),
            monophonic=_field(entry, "monophonic", bool),
        )
        for entry in _field(metadata, "sources", list)
    )
    _require(1 <= len(sources) <= MAX_SOURCES, f"a bank has 1 to {MAX_SOURCES} sources")
    _require(all(source.notes for source in sources), "a source has no notes")
    _require(len({source.name for source in sources}) == len(sources), "two sources share a name")
    _require(used == len(values), "it holds more values than it describes")
    described = _field(metadata, "instrument", dict | None)
    return Bank(
        sources,
        spectrum_hz,
        frame_s=_field(metadata, "frame_s", int | float, 1e-4, 10),
        instrument=_instrument(described, sources) if described else None,
        description=_field(metadata, "description", str),
    )


def _instrument(entry: dict[str, Any], sources: tuple[Source, ...]) -> Instrument:
    try:
        instrument = Instrument(
            tuning=tuple(map(int, entry["tuning"])),
            frets=_field(entry, "frets", int),
            capo=_field(entry, "capo", int),
            scale_mm=_field(entry, "scale_mm", int | float),
            strings=_field(entry, "strings", str),
            gauges_in=tuple(entry["gauges_in"]) if entry["gauges_in"] else None,
        )
    except (StreamsepError, OverflowError) as error:
        raise ValueError(error) from error
    neck = [[midi + fret for fret in instrument.playable_frets] for midi in instrument.tuning]
    held = [[note.midi for note in source.notes if len(note.partials_hz)] for source in sources]
    _require(held == neck, "its notes are not those of its instrument's neck")
    return instrument
