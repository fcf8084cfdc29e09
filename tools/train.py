"""Train the engine's networks further, and write them to a folder of their own.

    python tools/train.py DATA [--out build/weights] [--only pitch string lines]

It prints what it found in DATA, and --list stops there. The package is never touched. The same
command goes on after an interruption. docs/training.md has the layout of DATA, what a run needs and
costs, and how to measure and ship the result.
"""

import argparse
import ctypes
import sys
from contextlib import suppress
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from streamsep.engine.networks.weights import SHIPPED, VARIABLE
from streamsep.errors import StreamsepError
from streamsep.kernels.cores import usable_cores
from tools.training.material import CHECKS, describe, find_material

NETWORKS = ("pitch", "fingering", "string", "ensemble", "parts", "lines", "partial")


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("data", type=Path)
    add("--out", type=Path, default=Path("build/weights"), help="for the finished weights")
    add("--work", type=Path, default=Path("build/training"), help="for the finished stages")
    add("--start", type=Path, default=SHIPPED, help="the weights to go on from")
    add("--fresh", action="store_true", help="start from no weights; use it with --scale 2")
    add("--only", nargs="+", choices=NETWORKS, default=NETWORKS, help="the networks to train")
    add("--check", nargs="*", default=CHECKS, metavar="PATTERN", help="folders only to watch")
    add("--hold-out", action="store_true", help="start fresh, and learn from no real guitar")
    add("--scale", type=float, default=1.0, help="of the material and the steps")
    add("--jobs", type=int, default=usable_cores(), help="processes that make the examples")
    add("--list", action="store_true", help="only show what DATA holds")
    asked = parser.parse_args()
    asked.fresh |= asked.hold_out
    if not 0 < asked.scale <= 100 or asked.jobs < 1:
        parser.error("--scale is over 0 and at most 100, and --jobs is 1 or more")
    if asked.fresh and set(asked.only) != set(NETWORKS):
        parser.error("a fresh start trains every network; leave out --only")
    if SHIPPED.resolve() in (asked.out.resolve(), asked.work.resolve()):
        parser.error("that is the package's own folder; tools/ship_weights.py writes there")
    if asked.out.resolve() == asked.start.resolve():
        parser.error("--out would replace the weights of --start; name another folder")
    return asked


def keep_freed_memory() -> None:
    """glibc returns each step's large tensors to the system, and the next step faults them in."""
    with suppress(OSError, AttributeError, TypeError):
        for trim_or_mmap_threshold in (-1, -3):
            ctypes.CDLL(None).mallopt(trim_or_mmap_threshold, 2**30)


def train(asked: argparse.Namespace) -> None:
    material = find_material(asked.data, tuple(asked.check))
    print("\n".join(describe(material)), flush=True)
    if asked.list:
        return
    try:
        import torch

        from tools.training.corpus import Corpus
        from tools.training.recipe import Recipe
    except ImportError as error:
        raise StreamsepError(f'training needs {error.name}: pip install -e ".[train]"') from error
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    keep_freed_memory()
    asked.out.mkdir(parents=True, exist_ok=True)
    corpus = Corpus(material, scale=asked.scale, hold_out=asked.hold_out, jobs=asked.jobs)
    Recipe(corpus, asked.work).run(None if asked.fresh else asked.start, asked.only, asked.out)
    print(f"The weights are in {asked.out}. To try them, set {VARIABLE} to that folder.")


def main() -> None:
    try:
        train(parse())
    except (StreamsepError, OSError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit("Interrupted. The same command goes on from the last finished stage.")


if __name__ == "__main__":
    main()
