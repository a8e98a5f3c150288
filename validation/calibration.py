"""Simulation-based calibration of hyperparameters, on the data sets that calibration.c draws from each prior.

The rank of a true value among 99 posterior draws is uniform on 0 to 99. The ranks' mean shows a bias, their spread a
wrong variance, and their histogram anything else. A right sampler fails one of these tests once in 100 runs.
Arguments are passed on to the sampler.
"""

import sys

import numpy as np
from launch import BUILD, run
from scipy import stats

DATA_SETS = 200
RANKS = 100
RUNS = (("gaussian", "factor", 5), ("gaussian", "products", 10), ("poisson", "factor", 5), ("pde", "products", 20))


def p_values(ranks: list[int]) -> list[float]:
    centred, uniform = np.array(ranks) - (RANKS - 1) / 2, np.arange(RANKS) - (RANKS - 1) / 2
    scores = [(np.mean(centred**k) - np.mean(uniform**k)) / np.std(uniform**k) * len(ranks) ** 0.5 for k in (1, 2)]
    histogram = np.bincount(np.array(ranks) * 10 // RANKS, minlength=10)
    return [*(2 * stats.norm.sf(abs(score)) for score in scores), stats.chisquare(histogram).pvalue]


def main() -> int:
    found: list[float] = []
    print(f"{'p-value of the ranks':32}{'mean':>10}{'spread':>10}{'histogram':>10}")
    for problem, move, thin in RUNS:
        options = f"-problem {problem} -count {DATA_SETS} -sarp_hyperparameter_move {move} -sarp_thin {thin}"
        result = run(BUILD / "validation" / "calibration", *options.split(), *sys.argv[1:], timeout=3600)
        rows = [line.split() for line in result.stdout.splitlines()]
        if result.returncode or len(rows) != DATA_SETS:
            print(result.stdout[-500:], result.stderr)
            return 1
        for column in range(0, len(rows[0]), 2):
            values = p_values([int(row[column + 1]) for row in rows])
            print(f"{problem:10}{move:10}{rows[0][column]:12}", *(f"{value:9.2g}" for value in values), flush=True)
            found += values
    limit = 0.01 / len(found)
    print(f"The least of {len(found)} p-values is {min(found):.2g}, against a limit of {limit:.2g}")
    return int(min(found) < limit)


if __name__ == "__main__":
    sys.exit(main())
