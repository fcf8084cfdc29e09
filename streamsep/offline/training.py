"""Banks learned from arrays, where `streamsep train` reads folders."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from streamsep.bank import train_instruments as instruments
from streamsep.bank.compass import compass_between
from streamsep.bank.model import Bank
from streamsep.bank.note_folder import hear_take, tuned_to_takes
from streamsep.bank.single_note import MeasuredNote
from streamsep.bank.train_notes import Position, bank_from_notes
from streamsep.errors import StreamsepError
from streamsep.files.audio import ArrayReader, MonoReader
from streamsep.files.pitch_names import parse_pitch
from streamsep.kernels.types import Array
from streamsep.settings.setup import PresetChoice, preset_instrument

Takes = Array | Sequence[Array]  # one recording, or a list of them


def _readers(takes: Takes, sample_rate: int, of: str) -> list[ArrayReader]:
    listed = takes if isinstance(takes, list | tuple) else [takes]
    if not listed:
        raise StreamsepError(f"there is no take of {of}")
    return [ArrayReader(take, sample_rate, f"take {n} of {of}") for n, take in enumerate(listed, 1)]


def train_notes(
    takes: Mapping[tuple[int, int], Takes],
    *,
    sample_rate: int,
    preset: PresetChoice = "hex",
    tuning: str | None = None,
    capo: int | None = None,
    channel: int | str | None = None,
) -> Bank:
    """Learn a guitar from single notes, keyed by (string, fret). Frets 0, 5 and 12 are enough.

    `preset` names the instrument, and the notes tell its tuning unless that is named.
    A take that is not its note raises.
    """
    instrument, finds_tuning = preset_instrument(preset, tuning, capo)
    if not takes:
        raise StreamsepError("there are no notes to learn from")
    readers: list[tuple[Position, MonoReader]] = []
    for position, each in takes.items():
        if np.shape(position) != (2,):
            raise StreamsepError(f"a note's key is (string, fret), not {position!r}")
        of = f"string {position[0]} at fret {position[1]}"
        readers += [(position, MonoReader(r, channel)) for r in _readers(each, sample_rate, of)]
    instrument = tuned_to_takes(instrument, readers) if finds_tuning else instrument
    heard: dict[Position, list[MeasuredNote]] = {}
    for position, reader in readers:
        try:
            heard.setdefault(position, []).append(hear_take(reader, instrument, position))
        except StreamsepError as error:
            raise StreamsepError(f"{reader.path}: {error}") from None
    return bank_from_notes(instrument, heard)


def train_instruments(
    takes: Mapping[str, Takes],
    *,
    sample_rate: int,
    model: str = "nmf",
    monophonic: bool = False,
    ranges: Mapping[str, tuple[int | str, int | str]] | None = None,
    pitched: bool | None = None,
    rank: int | None = None,
    depth: int | None = None,
    beta: float = 1.0,
    channel: int | str | None = None,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
) -> Bank:
    """Learn a source for each name, from single notes or solo playing. An unusable take raises.

    `ranges` has a source's lowest and highest note, as MIDI numbers or names like "G3".
    """
    training = instruments.Training(model, rank, depth, beta, monophonic, pitched, channel, seed)
    compasses = {}
    for name, ends in (ranges or {}).items():
        if name not in takes:
            raise StreamsepError(f'ranges names "{name}"; the sources are {", ".join(takes)}')
        if np.shape(ends) != (2,):
            raise StreamsepError(f'a range is a pair like ("G3", "C7"), not {ends!r}')
        pitches = (parse_pitch(end) if isinstance(end, str) else end for end in ends)
        compasses[name] = compass_between(*pitches)
    readers = {name: _readers(each, sample_rate, name) for name, each in takes.items()}
    trained = instruments.train_instruments(
        readers, training, compasses=compasses, progress=progress or (lambda _share: None)
    )
    if trained.skipped:
        raise StreamsepError(trained.skipped[0])
    return trained.bank
