"""Takes are split in the background, one after another, each into a new folder of results."""

import logging
import secrets
import shutil
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from streamsep.errors import StreamsepError
from streamsep.files.audio import AudioReader
from streamsep.files.audio_out import StemWriter, stem_paths
from streamsep.hosts.live.host import close_without_hanging
from streamsep.offline.split import start_split
from streamsep.panel.editor.results import RESULT, Evidence, Result, fields_of, write_score
from streamsep.panel.guitar import Guitar
from streamsep.panel.takes import Take, Takes
from streamsep.panel.words import plain

LIMIT_MB = 200
LIMIT_MINUTES = 10  # its stems take some 70 MB a minute


class _Cancelled(Exception):
    """The player has stopped it or deleted the take, or the panel is closing."""


def check_length(file: AudioReader) -> None:
    if file.frames > 60 * LIMIT_MINUTES * file.sample_rate:
        raise StreamsepError(
            f"it is longer than {LIMIT_MINUTES} minutes; `streamsep split` takes any length"
        )


def _plain(message: str, take: Take) -> str:
    return plain(message.replace(f"{take.audio}: ", "").replace(str(take.audio), "the take"))


def split_take(take: Take, guitar: Guitar, folder: Path, progress: Callable[[float], None]) -> None:
    setup, remarks = guitar.plain(), list[str]()
    with AudioReader(take.audio) as file:
        check_length(file)
        rate, frames = file.sample_rate, file.frames
        separation, pieces = start_split(
            *(file, setup, "studio", take.channel, None),
            progress=progress,
            remark=remarks.append,
        )
        names, peak = setup.source_names, 0.0
        with StemWriter(folder, names, sample_rate=rate, frames=frames) as stems:
            for piece in pieces:
                stems.write(piece.sources)
                peak = float(np.abs(piece.sources).max(initial=peak))
        score = write_score(separation, take.details.name, folder)
    bank = separation.heard[0].bank  # in the tuning that was found
    neck = bank.instrument if bank else None
    names = neck.string_names if neck else names
    paths = [
        old.rename(new) for old, new in zip(stems.paths, stem_paths(folder, names), strict=True)
    ]
    candidates = separation.hearer and separation.hearer.candidates
    result = Result(
        sample_rate=rate,
        frames=frames,
        peak=peak,
        stems=[(name, path.name) for name, path in zip(names, paths, strict=True)],
        tuning=neck.tuning if neck else None,
        capo=neck.capo if neck else 0,
        notes=[fields_of(note) for note in separation.notes],
        evidence=Evidence.of(candidates) if candidates else None,
        score=score,
        remarks=[_plain(remark, take) for remark in remarks],
    )
    (folder / RESULT).write_text(result.model_dump_json(), encoding="utf-8")


class Splits:
    """The queue. A take keeps its last result until a new one is whole."""

    def __init__(self, takes: Takes) -> None:
        self._takes, self._lock = takes, threading.Lock()
        self._queue: list[tuple[str, Guitar]] = []  # the first is being split
        self._done = 0.0
        self._worker: threading.Thread | None = None

    @property
    def view(self) -> dict[str, float | None]:
        """For each take in the queue, the share that is done, or None while it waits."""
        return {key: None if n else self._done for n, (key, _) in enumerate(self._queue.copy())}

    def add(self, key: str, guitar: Guitar) -> None:
        with self._lock:
            self._queue = [*(job for job in self._queue if job[0] != key), (key, guitar)]
            if not self._worker:
                self._worker = threading.Thread(target=self._work, daemon=True)
                self._worker.start()

    def cancel(self, key: str) -> None:
        with self._lock:
            self._queue = [job for job in self._queue if job[0] != key]

    def close(self) -> None:
        """A job that is compiling does not stop for a minute, and is not waited for."""
        with self._lock:
            self._queue, worker = [], self._worker
        if worker:
            close_without_hanging(worker.join)

    def _work(self) -> None:
        while True:
            with self._lock:
                if not self._queue:
                    self._worker = None
                    return
                job, self._done = self._queue[0], 0.0
            with suppress(StreamsepError):  # the take has gone, or its details cannot be written
                self._split(job)
            with self._lock:
                self._queue, self._done = [each for each in self._queue if each is not job], 0.0

    def _split(self, job: tuple[str, Guitar]) -> None:
        def advance(share: float) -> None:
            if not any(each is job for each in self._queue):
                raise _Cancelled
            self._done = round(share, 2)

        take, guitar, error = self._takes[job[0]], job[1], ""
        for left in take.folder.glob("split-*"):  # by a panel that ended during a split
            if left != take.result:
                shutil.rmtree(left, ignore_errors=True)
        folder = take.folder / f"split-{secrets.token_hex(4)}"
        try:
            split_take(take, guitar, folder, advance)
            advance(1)
            self._takes.change(take.key, guitar=guitar, result=folder.name, error="")
            return
        except _Cancelled:
            pass
        except StreamsepError as failure:
            error = _plain(str(failure), take)
        except OSError as failure:
            error = f"cannot keep the stems: {failure.strerror}"
        except MemoryError:
            error = "there is not enough memory for this recording"
        except Exception:
            logging.getLogger(__name__).exception("Please report this fault of the panel:")
            error = "the split failed; the terminal says why"
        shutil.rmtree(folder, ignore_errors=True)
        with suppress(OSError):
            take.folder.rmdir()  # if the take was deleted meanwhile, it is empty
        self._takes.change(take.key, error=error)
