"""What the page can do with the library of takes: send, split, rename, delete and download."""

import io
import shutil
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from streamsep.errors import StreamsepError
from streamsep.files.audio import AudioReader
from streamsep.files.audio_out import safe_name
from streamsep.panel.guitar import Guitar
from streamsep.panel.orders import Name, order
from streamsep.panel.rig import Rig
from streamsep.panel.splits import Splits, check_length
from streamsep.panel.takes import Details, Take

ARCHIVE = "stems.zip"
_PIECE_BYTES = 1 << 20


class _Pipe(io.RawIOBase):
    """Holds what a zip file has written until it is sent on."""

    def __init__(self) -> None:
        self.pieces: list[bytes] = []

    def write(self, data: Any) -> int:
        self.pieces.append(bytes(data))
        return len(data)

    def drain(self) -> bytes:
        pieces, self.pieces = self.pieces, []
        return b"".join(pieces)


def zipped(files: dict[str, Path]) -> Iterator[bytes]:
    """An archive that is made as it is sent, and so takes no room on the disk."""
    pipe = _Pipe()
    with zipfile.ZipFile(pipe, "w") as archive:
        for name, path in files.items():
            info = zipfile.ZipInfo.from_file(path, name, strict_timestamps=False)
            with path.open("rb") as source, archive.open(info, "w") as packed:
                while piece := source.read(_PIECE_BYTES):
                    packed.write(piece)
                    yield pipe.drain()
    yield pipe.drain()


def saved_as(take: Take, file: str) -> str:
    """The name under which the browser saves one of a take's files."""
    title, path = safe_name(take.details.name), Path(file)
    return title + path.suffix if path.stem == "score" else f"{title} {file}"


class Shelf:
    def __init__(self, rig: Rig) -> None:
        self._rig, self.takes, self.splits = rig, rig.takes, Splits(rig.takes)

    def receive(self, sent: Path, name: str) -> str:
        """Keep and split a file that has arrived whole, if it is audio. Any thread may call it."""
        try:
            with AudioReader(sent) as file:
                check_length(file)
                seconds = file.frames / file.sample_rate
        except StreamsepError as error:
            raise StreamsepError(str(error).removeprefix(f"cannot read {sent}: ")) from None
        title, guitar = Path(safe_name(name)).stem, self._rig.choice.guitar
        audio = Path(shutil.move(sent, self.takes.new_path(name)))
        key = self.takes.add(audio, Details(name=title, seconds=seconds, guitar=guitar)).key
        self.splits.add(key, guitar)
        return key

    @order
    def split(self, take: str) -> None:
        """The first time with the guitar that it was played on, and after that with today's."""
        details = self.takes[take].details
        first = not (details.result or details.error)
        self.splits.add(
            take, details.guitar if first and details.guitar else self._rig.choice.guitar
        )

    @order
    def retune_take(self, take: str, tuning: str, capo: int) -> None:
        """Which string a note is on depends on both, so the take is heard again."""
        guitar = self.takes[take].details.guitar or Guitar()
        self.splits.add(take, guitar.with_neck(tuning=tuning, capo=capo))

    @order
    def stop_split(self, take: str) -> None:
        self.splits.cancel(take)

    @order
    def rename_take(self, take: str, name: Name) -> None:
        self.takes.change(take, name=name)

    @order
    def delete_take(self, take: str) -> None:
        old = self.takes[take]
        self.splits.cancel(take)
        self.takes.delete(take)
        for path in [old.audio, *(loop for loop in self._rig.loops if loop.parent == old.folder)]:
            self._rig.forget_loop(path)

    @order
    def loop_take(self, take: str) -> None:
        own = self.takes[take]
        self._rig.loop(own.edited_audio if own.details.edited else own.audio)
