"""Time one NTD iteration against nn_fac's, on 80 x 96 x 100 with a 32 x 32 x 32 core.

    python -m tools.bench.ntd_speed [--write]

Both run on one thread, in turns. Each time is the median of five runs of ten iterations, with the
cost computed at every iteration.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from nn_fac.ntd import compute_ntd
from threadpoolctl import threadpool_limits

from streamsep.factorize.descent import Stopping
from streamsep.factorize.ntd import ntd
from tools.bench.manual import WRITE_HELP, Table

SHAPE, RANKS, ITERATIONS, RUNS = (80, 96, 100), [32, 32, 32], 10, 5


def _ms_per_iteration(run: Callable[[], object]) -> float:
    began = time.process_time()
    run()
    return (time.process_time() - began) * 1000 / ITERATIONS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--write", action="store_true", help=WRITE_HELP)
    table = Table("ntd-speed", write=parser.parse_args().write)
    tensor = np.random.default_rng(0).gamma(2, size=SHAPE)
    start = ntd(tensor, RANKS, stopping=Stopping(1))
    core, *factors = (factor.astype(float) for factor in start[:4])
    for beta in (1, 0):
        ours = partial(ntd, tensor, RANKS, beta=beta, start=start, stopping=Stopping(ITERATIONS, 0))
        theirs = partial(
            compute_ntd,
            *(tensor, RANKS, core, factors),
            **{"n_iter_max": ITERATIONS, "tol": 0, "update_rule": "mu", "beta": beta},
            **{"sparsity_coefficients": [None] * 4, "fixed_modes": [False] * 4},
            normalize=[False] * 4,
        )
        times = [[_ms_per_iteration(run) for run in (ours, theirs)] for _ in range(RUNS)]
        our_ms, their_ms = np.median(times, axis=0)
        table.add(f"beta {beta}", {"streamsep": f"{our_ms:.1f} ms", "nn_fac": f"{their_ms:.1f} ms"})


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
