"""How long a user waits, against another checkout: for studio quality, and for the first start.

    python -m tools.bench.waiting OTHER_CHECKOUT RECORDING [--runs 5] [--no-first-start]

Each checkout runs as a command of its own, in turn, with caches of its own that start empty.
Run it on an idle machine.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

_HERE = Path(__file__).parents[2]
_LIMITS = ("NUMBA_", "OMP_", "OPENBLAS_", "MKL_", "PYTHONDONTWRITEBYTECODE")  # a user sets none


class Spent(NamedTuple):
    wall_s: float
    cpu_s: float


def _children_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run(checkout: Path, work: Path, *words: object) -> Spent:
    work.mkdir(exist_ok=True)
    environment = {key: value for key, value in os.environ.items() if not key.startswith(_LIMITS)}
    environment |= {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": str(work / "numba")}
    environment |= {"MPLCONFIGDIR": str(work / "matplotlib")}
    command = [sys.executable, "-P", "-m", "streamsep", *map(str, words)]
    started, before = time.perf_counter(), _children_s()
    done = subprocess.run(
        command, cwd=work, env=environment, capture_output=True, text=True, check=False
    )
    if done.returncode:
        sys.exit(f"{words[0]} failed in {checkout}:\n{done.stderr}")
    return Spent(time.perf_counter() - started, _children_s() - before)


def report(what: str, other: Spent, here: Spent) -> None:
    print(
        f"{what}: {here.wall_s:.1f} s ({here.cpu_s:.1f} s of CPU) against {other.wall_s:.1f} s "
        f"({other.cpu_s:.1f} s), or {other.wall_s / here.wall_s:.1f} times as fast",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("other", type=Path, help="a checkout to compare with")
    parser.add_argument("recording", type=Path)
    parser.add_argument("--runs", type=int, default=5, help="of studio quality; the best counts")
    parser.add_argument("--no-first-start", action="store_true")
    asked = parser.parse_args()
    if not (asked.other / "streamsep").is_dir():
        parser.error(f"{asked.other} is not a checkout of streamsep")
    split = ("split", asked.recording.resolve(), "-o", "out.wav", "--quality", "studio")
    with tempfile.TemporaryDirectory() as folder:
        sides = (asked.other.resolve(), Path(folder, "other")), (_HERE, Path(folder, "here"))
        if not asked.no_first_start:
            report("the first start of demo", *(run(*side, "demo") for side in sides))
        report("the first studio split", *(run(*side, *split) for side in sides))
        runs = [[run(*side, *split) for side in sides] for _ in range(max(asked.runs, 1))]
        report("studio, start included", *map(min, zip(*runs, strict=True)))


if __name__ == "__main__":
    main()
