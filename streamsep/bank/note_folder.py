"""A folder of single notes, each named for its string and fret."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from streamsep.bank.open_strings import tuned_to_positions
from streamsep.bank.single_note import MeasuredNote, seeming_pitch
from streamsep.bank.train_notes import Position, hear_position
from streamsep.errors import StreamsepError
from streamsep.files.audio import MonoReader, audio_files
from streamsep.guitar.instrument import Instrument
from streamsep.kernels.types import Array

_NAME = re.compile(
    r"(?<![a-z])s(?:tring)?[ _-]?(\d{1,2})[ _-]*f(?:ret)?[ _-]?(\d{1,2})(?!\d)", re.I
)
_LONGEST_S = 60  # of a file, in which its note is looked for
_ENOUGH_A_STRING = 4  # takes, to read its tuning from


def _start(reader: MonoReader) -> Array:
    return next(reader.blocks(_LONGEST_S * reader.sample_rate))


def hear_take(reader: MonoReader, instrument: Instrument, position: Position) -> MeasuredNote:
    return hear_position(_start(reader), reader.sample_rate, instrument, position)


def tuned_to_takes(
    instrument: Instrument, takes: Iterable[tuple[Position, MonoReader]]
) -> Instrument:
    """The instrument in the tuning, and with the number of strings, that its notes have."""
    seen: list[tuple[Position, int]] = []
    for position, reader in takes:
        if sum(at[0] == position[0] for at, _ in seen) < _ENOUGH_A_STRING:
            with suppress(StreamsepError):
                if seems := seeming_pitch(_start(reader), reader.sample_rate):
                    seen.append((position, seems))
    return tuned_to_positions(instrument, seen)


def takes_in(folder: Path, channel: str | None) -> Iterator[tuple[Position, MonoReader]]:
    """Those that can be read."""
    for path in audio_files(folder):
        with suppress(StreamsepError), MonoReader(path, channel) as reader:
            yield _position(path), reader


def _position(path: Path) -> Position:
    if not (named := _NAME.search(path.stem)):
        raise StreamsepError("its name does not give a string and a fret, as s3_f05.wav does")
    return int(named[1]), int(named[2])


def _hear_file(
    path: Path, instrument: Instrument, channel: str | None
) -> tuple[Position, MeasuredNote]:
    position = _position(path)
    with MonoReader(path, channel) as reader:
        return position, hear_take(reader, instrument, position)


def hear_folder(
    folder: Path,
    instrument: Instrument,
    *,
    channel: str | None = None,
    progress: Callable[[float], None] = lambda _share: None,
) -> tuple[dict[Position, list[MeasuredNote]], list[str]]:
    """The takes of each position, and a line for each file that was left out."""
    heard: dict[Position, list[MeasuredNote]] = {}
    paths, left_out = audio_files(folder), []
    for done, path in enumerate(paths, 1):
        try:
            position, note = _hear_file(path, instrument, channel)
            heard.setdefault(position, []).append(note)
        except StreamsepError as error:
            left_out.append(f"{path.name}: {error}")
        progress(done / len(paths))
    if not heard:
        first = f"; the first is {left_out[0]}" if left_out else ""
        raise StreamsepError(f"none of the {len(paths)} audio files in {folder} is usable{first}")
    return heard, left_out
