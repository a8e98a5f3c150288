"""Runs the named benchmarks, or all, and prints their figures as a Markdown table. Exits 1 if a goal is missed."""

import contextlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterable

# Each chain has one core. This must precede NumPy.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import direct
import kernels
import nuts
import rto
from binding import hippylib, python
from contest import contest
from draws import averages, draws
from edges import edges
from hyperparameters import hyper_averages, hyper_points
from launch import DATA
from levels import tinyda
from measure import Figure
from new_york import new_york
from planner import planner
from problems import Deblur, Disease, Grid
from scales import scales
from tetrahedra import tetrahedra


def grid() -> Iterable[Figure]:
    peers = {
        "BlackJAX": (nuts.blackjax_nuts, 100),
        "NumPyro": (nuts.numpyro_nuts, 100),
        "CUQIpy": (nuts.cuqipy_nuts, 100),
    }
    return contest("256^2 grid", Grid(256, 256), 1000, peers, goal=20)


def deblur() -> Iterable[Figure]:
    return contest("Deblurring", Deblur(), 500, {"CUQIpy": (rto.linear_rto, 100)}, goal=30)


def disease() -> Iterable[Figure]:
    if not DATA.is_dir():
        print(f"The disease map is skipped, since {DATA} is missing", file=sys.stderr)
        return []
    peers = {"BlackJAX": (nuts.blackjax_nuts, 20000), "NumPyro": (nuts.numpyro_nuts, 20000)}
    return contest("Disease map", Disease(), 20000, peers, goal=10)


def cholmod() -> Iterable[Figure]:
    yield from direct.compare(Grid(64, 64, 64), 100, faster=8, smaller=5)
    yield from direct.compare(Grid(1024, 1024), 100, faster=3)
    yield from direct.compare(Grid(1024, 1024, shift=0.0001), 1000, faster=2)


BENCHMARKS: list[Callable[[], Iterable[Figure]]] = [
    *(kernels.noise, kernels.step, kernels.ranks, kernels.size, kernels.messages),
    *(
        draws,
        averages,
        grid,
        deblur,
        disease,
        cholmod,
        planner,
        scales,
        hyper_averages,
        hyper_points,
        new_york,
        tetrahedra,
    ),
    *(edges, python, hippylib, tinyda),
]


def main(wanted: list[str]) -> int:
    known = {benchmark.__name__: benchmark for benchmark in BENCHMARKS}
    if not set(wanted) <= set(known):
        raise SystemExit(f"The benchmarks are: {' '.join(known)}")
    print("| Measure | Figure | Goal | Detail |\n|---|---|---|---|")
    missed = False
    for name in wanted or known:
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            for figure in known[name]():
                print(figure, flush=True)
                missed |= figure.missed()
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
