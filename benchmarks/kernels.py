"""Sarp against PETSc's own kernels, and against itself on more ranks and larger problems."""

import csv
import itertools
import json
import re
from collections.abc import Iterator
from pathlib import Path

from launch import BUILD, SARP, run
from measure import Figure, execute, read_table

PROGRAMS = BUILD / "benchmarks"


def noise() -> Iterator[Figure]:
    output = run(PROGRAMS / "noise").stdout
    ((path, nanoseconds, ratio),) = re.findall(r"(\S+) +(\S+) ns a normal, (\S+) times as fast \(in use\)", output)
    goal = {"AVX-512": 8, "AVX2": 4}.get(path)
    yield Figure("Noise, against `PetscRandom` with Box-Muller", float(ratio), f"{nanoseconds} ns, {path}", goal)


def step() -> Iterator[Figure]:
    sla_goal = 3 if "avx512f" in Path("/proc/cpuinfo").read_text() else 3.7
    for varying, side in itertools.product((False, True), (256, 1000)):
        options = ["-n", side] + ["-varying", "-types", "chebyshev,sla"] * varying
        for name, row in read_table(execute(PROGRAMS / "step", *options)).items():
            kind, v = name.split()
            size = f"d = {side**2:,}{', varying values' * varying}, in MatMults"
            if kind == "sla":
                detail = f"MatMult takes {row['matmult']:.2f} ns a row"
                yield Figure(f"An iteration of sla, {size}", row["whole"], detail, at_most=sla_goal)
            else:
                detail = f"{row['marginal']:.2f} a step, and {row['overhead']:.1f} over L = {row['L']:.0f}"
                yield Figure(f"A step of {kind}, V {v}, {size}", row["whole"], detail, at_most=1.3)


def ranks() -> Iterator[Figure]:
    for name, row in read_table(execute(PROGRAMS / "ranks", ranks=2)).items():
        kind, v = name.split()
        detail = f"{row['step']:.2f} against {row['matmult']:.2f}; quartiles {row['lower']:.2f} and {row['upper']:.2f}"
        measure = f"Speed-up of {kind}, V {v}, on two ranks, d = 1,000,000, as a share of MatMult's"
        yield Figure(measure, row["share"], detail, at_least=0.9)


def size() -> Iterator[Figure]:
    small, large = (read_table(execute(PROGRAMS / "size", "-n", side))[""] for side in (1000, 3162))
    for key, measure, scale, unit in [("step", "Time of a step", 1e-6, "ms"), ("megabytes", "Peak memory", 1, "MB")]:
        detail = f"{scale * large[key]:.1f} against {scale * small[key]:.1f} {unit}"
        yield Figure(f"{measure}, d = 10^7 against 10^6", large[key] / small[key], detail, at_most=12)
    yield Figure("Peak memory beyond A and b, d = 10^7, in vectors", large["vectors"], at_most=20)
    for v in ("jacobi", "multilevel"):
        options = ["-n", 1000, "-shuffle", "-sarp_pc_type", v, "-sarp_chains"]
        one, eight = (read_table(execute(PROGRAMS / "size", *options, count))[""]["vectors"] for count in (1, 8))
        detail = f"one chain and V take {one:.1f}, and eight chains and V {eight:.1f}"
        yield Figure(f"Memory of eight chains side by side, V {v}, in vectors a chain", eight / 8, detail, at_most=20)


def count_events(options: str, draws: int) -> dict[str, float]:
    """Rank 0's counts for a whole run."""
    problem = f"-grid 64,64 -shift 0.01 -sarp_chains 1 -sarp_draws {draws} -sarp_summary run.json"
    execute(SARP, *problem.split(), *options.split(), "-log_view", ":log.csv:ascii_csv", ranks=2)
    with open("log.csv") as file:
        rows = [row for row in csv.DictReader(file) if (row["Stage Name"], row["Rank"]) == ("Main Stage", "0")]
    events = {row["Event Name"]: row for row in rows}
    return {
        "messages": float(events["summary"]["Num Messages"]) / 2,  # it counts those sent and those received
        "reductions": float(events["summary"]["Num Reductions"]),
        "products": json.loads(Path("run.json").read_text())["products"]["sampling"],
    }


def messages() -> Iterator[Figure]:
    """The difference between a run and a longer one leaves out set-up and warm-up."""
    for kind, v in [("sla", "none"), ("hmc", "none"), ("chebyshev", "none"), ("chebyshev", "multilevel")]:
        options = f"-sarp_type {kind} -sarp_pc_type {v} -sarp_adapt 0 -sarp_warmup 1"
        short, long = (count_events(options, draws) for draws in (10, 210))
        each = {key: (long[key] - short[key]) / 200 for key in long}
        detail = (
            f"{each['products']:.1f} products with A and {each['reductions']:.2f} reductions, with the draw recorded"
        )
        yield Figure(f"Messages that a rank sends in an iteration of {kind}, V {v}", each["messages"], detail)
