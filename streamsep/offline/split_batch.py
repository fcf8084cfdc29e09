"""Several inputs of `split` at once. One that fails does not stop the others."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

from joblib import Parallel, delayed

from streamsep.errors import StreamsepError
from streamsep.files.audio_out import is_folder_name, output_folder
from streamsep.offline.split_job import SplitJob


class _Interrupted(Exception):
    pass


def _jobs(template: SplitJob, sources: Sequence[Path]) -> Iterator[SplitJob]:
    """`take.flac` gives `OUT/take.wav`, and with `--plot tab.png`, `take_tab.png`."""
    taken = set()
    for source in sources:
        name, count = source.stem, 1
        while name.casefold() in taken:
            count += 1
            name = f"{source.stem}-{count}"
        taken.add(name.casefold())
        notes_out, plot = (
            path and path.with_name(f"{name}_{path.name}")
            for path in (template.notes_out, template.plot)
        )
        out, keep = template.out / f"{name}.wav", tuple(sources)
        yield replace(template, source=source, out=out, notes_out=notes_out, plot=plot, keep=keep)


def run_batch(
    template: SplitJob,
    sources: Sequence[Path],
    workers: int,
    *,
    report: Callable[[float], None],
    remark: Callable[[str], None],
    fail: Callable[[str], None],
) -> int:
    """Split each source into the folder `template.out`, and return how many failed."""
    if not is_folder_name(template.out):
        raise StreamsepError(f"with several inputs, -o names a folder, not {template.out}")
    if template.notes or template.bank_out:
        raise StreamsepError("--notes and --bank-out belong to one recording; give one input")
    if template.corrections:
        raise StreamsepError("--corrections belong to one recording; give one input")
    jobs = list(_jobs(template, sources))
    shares, busy, stop = [0.0] * len(jobs), [threading.Lock() for _ in jobs], threading.Event()

    def run(index: int) -> bool:
        def advance(share: float) -> None:
            if stop.is_set():
                raise _Interrupted
            shares[index] = share
            report(sum(shares) / len(jobs))

        with busy[index], suppress(_Interrupted):
            try:
                advance(0.0)
                jobs[index].run(advance, remark)
                return True
            except StreamsepError as error:
                named = str(sources[index]) in str(error)
                fail(str(error) if named else f"{sources[index]}: {error}")
            finally:
                shares[index] = 1.0
        return False

    with output_folder(template.out), ExitStack() as ended:
        try:
            # Threads: the kernels release the GIL, and are compiled or loaded only once.
            done = Parallel(workers, prefer="threads")(map(delayed(run), range(len(jobs))))
        except BaseException:
            stop.set()
            for lock in busy:  # let each job take its unfinished files away
                ended.enter_context(lock)
            raise
    return done.count(False)
