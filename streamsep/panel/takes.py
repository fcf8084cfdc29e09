"""The library of takes on disk. A take is an audio file, which is never changed or moved.

    recordings/FILE                      the audio
    recordings/FILE.take/take.json       its `Details`
    recordings/FILE.take/split-KEY/      its latest result, which `splits.py` writes
    recordings/FILE.take/edits.json      its corrections and edits, which `editor/` writes

So a file with no details, such as one that was being recorded in a crash, is a take too.
"""

import hashlib
import re
import shutil
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from streamsep.errors import StreamsepError
from streamsep.files.audio import SUFFIXES, AudioReader
from streamsep.files.audio_out import safe_name
from streamsep.panel.guitar import Guitar
from streamsep.panel.kept import Kept, read_kept, write_kept

_STAMP = "%Y-%m-%d %H.%M.%S"
_RECORDED = re.compile(r"\d{4}-\d\d-\d\d \d\d\.\d\d\.\d\d( \(\d+\))?\.wav")
_LONGEST_SUFFIX = 10


class Details(Kept):
    name: str = ""
    seconds: float = 0
    guitar: Guitar | None = None  # that it was recorded or last split with
    result: Annotated[str, Field(pattern=r"^split-\w+$")] | None = None  # the name of that folder
    error: str = ""  # why the last split failed; the result before it is still there
    edited: bool = False
    revision: str = ""  # of its edits, by which a page sees that another page has changed them


class Take(NamedTuple):
    audio: Path
    details: Details

    @property
    def key(self) -> str:
        """What the page calls it, in every run."""
        return hashlib.sha256(self.audio.name.encode(errors="replace")).hexdigest()[:16]

    @property
    def folder(self) -> Path:
        return self.audio.with_name(f"{self.audio.name}.take")

    @property
    def result(self) -> Path | None:
        return self.folder / self.details.result if self.details.result else None

    @property
    def channels(self) -> tuple[int, ...]:
        """The guitar's, if it has to be named: older panels did not mark their recordings."""
        return (1,) if _RECORDED.fullmatch(self.audio.name) else ()

    @property
    def channel(self) -> str | None:
        return str(*self.channels) or None

    @property
    def edited_audio(self) -> Path:
        """A copy with the edits, which is made for the rig to loop."""
        return self.folder / f"{safe_name(self.details.name)} (edited).wav"


def _summary(take: Take) -> dict[str, Any]:
    size, made = 0, 0.0
    with suppress(OSError):  # a split may be moving its files
        made = take.audio.stat().st_mtime
        for path in (take.audio, *take.folder.rglob("*")):
            size += path.stat().st_size if path.is_file() else 0
    shown = take.details.model_dump(exclude={"version", "guitar"})
    return shown | {"key": take.key, "bytes": size, "time": made}


class Takes:
    """Any thread may use it. `view` is replaced, and never changed."""

    def __init__(self, folder: Path, remark: Callable[[str], None]) -> None:
        self.folder, self._remark, self._lock = folder, remark, threading.RLock()
        self._takes: dict[str, Take] = {}
        self._summaries: dict[str, dict[str, Any]] = {}
        for path in folder.glob("[!.]*"):
            is_take = path.suffix.lower() in SUFFIXES or Take(path, Details()).folder.is_dir()
            if is_take and path.is_file():
                self._list(self._read(path))
        self._show()

    def __getitem__(self, key: str) -> Take:
        if not (take := self._takes.get(key)):
            raise StreamsepError("that take is no longer there")
        return take

    def find(self, audio: Path) -> Take | None:
        take = self._takes.get(Take(audio, Details()).key)
        return take if take and take.audio == audio else None

    def new_path(self, name: str = "") -> Path:
        """For a recording, or for a file of this name that has been sent."""
        stem, suffix = time.strftime(_STAMP), ".wav"
        if name:
            sent = Path(safe_name(name))
            stem, suffix = f"{stem} {sent.stem}", sent.suffix[:_LONGEST_SUFFIX]
        paths = (self.folder / f"{stem}{f' ({n})' * (n > 1)}{suffix}" for n in count(1))
        return next(p for p in paths if not p.exists() and not Take(p, Details()).folder.exists())

    def add(self, audio: Path, details: Details) -> Take:
        """List a file that is already in the folder."""
        with self._lock:
            self._list(take := Take(audio, details))
            self._show()  # even if the disk is too full for its details
            return self.change(take.key)

    def change(self, key: str, **changes: Any) -> Take:
        """Save these fields of its details. With none, it is only measured again."""
        with self._lock:
            old = self[key]
            take = old._replace(details=old.details.model_copy(update=changes))
            write_kept(take.folder / "take.json", take.details)
            if old.result and old.result != take.result:
                shutil.rmtree(old.result, ignore_errors=True)
            self._list(take)
            self._show()
            return take

    def delete(self, key: str) -> None:
        with self._lock:
            take = self[key]
            try:
                take.audio.unlink(missing_ok=True)
            except OSError as error:
                raise StreamsepError(f"cannot delete {take.audio}: {error.strerror}") from None
            shutil.rmtree(take.folder, ignore_errors=True)
            del self._takes[key], self._summaries[key]
            self._show()

    def _read(self, audio: Path) -> Take:
        take = Take(audio, Details(name=safe_name(audio.stem)))
        if details := read_kept(take.folder / "take.json", Details, self._remark):
            take = take._replace(details=details)
            if take.result and not take.result.is_dir():
                take = take._replace(details=details.model_copy(update={"result": None}))
            return take
        results = [path.parent for path in take.folder.glob("split-*/result.json")]
        found: dict[str, Any] = {"result": results[0].name} if results else {}
        with suppress(StreamsepError), AudioReader(audio) as file:
            found["seconds"] = file.frames / file.sample_rate
        return take._replace(details=take.details.model_copy(update=found))

    def _list(self, take: Take) -> None:
        self._takes[take.key], self._summaries[take.key] = take, _summary(take)

    def _show(self) -> None:
        free = None
        with suppress(OSError):
            free = shutil.disk_usage(self.folder).free
        newest_first = sorted(self._summaries.values(), key=lambda each: -each["time"])
        self.view = {"list": newest_first, "free": free}
