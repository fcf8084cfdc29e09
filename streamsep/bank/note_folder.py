"""A folder of single notes, each named for its string and fret."""

import re
from collections.abc import Callable
from pathlib import Path

from streamsep.bank.single_note import MeasuredNote
from streamsep.bank.train_notes import Position, hear_position
from streamsep.errors import StreamsepError
from streamsep.files.audio import MonoReader, audio_files
from streamsep.guitar.instrument import Instrument

_NAME = re.compile(
    r"(?<![a-z])s(?:tring)?[ _-]?(\d{1,2})[ _-]*f(?:ret)?[ _-]?(\d{1,2})(?!\d)", re.I
)
_LONGEST_S = 60  # of a file, in which its note is looked for


def hear_take(reader: MonoReader, instrument: Instrument, position: Position) -> MeasuredNote:
    samples = next(reader.blocks(_LONGEST_S * reader.sample_rate))
    return hear_position(samples, reader.sample_rate, instrument, position)


def _hear_file(
    path: Path, instrument: Instrument, channel: str | None
) -> tuple[Position, MeasuredNote]:
    if not (named := _NAME.search(path.stem)):
        raise StreamsepError("its name does not give a string and a fret, as s3_f05.wav does")
    position = int(named[1]), int(named[2])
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
