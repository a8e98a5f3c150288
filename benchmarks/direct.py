"""The time and memory to a number of effective draws, from nothing, against a Cholesky factor. Both have both cores."""

import json
import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from launch import BUILD
from measure import CORES, Figure, execute, read_table
from problems import Grid

PILOT_DRAWS = 2000


def cost(*command: object, ranks: int = 1, threads: int = 1) -> tuple[float, float, str]:
    """The seconds from launch to exit, the peak resident megabytes summed over the ranks, and the output."""
    peaks = Path("peaks")
    peaks.write_text("")
    start = time.perf_counter()
    output = execute("time", "--format=%M", "--append", f"--output={peaks}", *command, ranks=ranks, threads=threads)
    return time.perf_counter() - start, 1024e-6 * sum(map(int, peaks.read_text().split())), output


def cholmod(problem: Grid, draws: int, ordering: str) -> tuple[float, float, str]:
    options = [*problem.command[1:], "-ordering", ordering, "-draws", draws]
    seconds, megabytes, output = cost(BUILD / "benchmarks" / "cholmod", *options, threads=len(CORES))
    phases = read_table(output)[""]
    if not abs(phases["energy"] - 1) < 4 * math.sqrt(2 / (draws * problem.centre.size)):
        raise SystemExit(f"CHOLMOD's mean energy is {phases['energy']} of what it should be")
    return seconds, megabytes, f"{ordering} ordering, {phases['draws']:.1f} s of it in draws"


def sample(problem: Grid, *options: object) -> tuple[float, float, dict[str, Any]]:
    seconds, megabytes, _ = cost(*problem.command, *options, "-sarp_summary", "run.json", ranks=len(CORES))
    return seconds, megabytes, json.loads(Path("run.json").read_text())


def draws_for_one_effective(problem: Grid) -> float:
    """By the energy and by the slowest mode of the V that ran."""
    quantities = sample(problem, "-sarp_seed", 1, "-sarp_draws", PILOT_DRAWS)[2]["quantities"]
    energy = quantities["gaussian_energy"]
    if not abs(energy["mean"] - problem.centre.size) < 4 * energy["mcse"]:
        raise SystemExit(f"Sarp's mean energy is {energy['mean']} ± {energy['mcse']}")
    return float(max(1, PILOT_DRAWS / min(energy["ess_bulk"], quantities["slowest_mode"]["ess_bulk"])))


def sarp(problem: Grid, ess: int) -> tuple[float, float, str]:
    """A longer, untimed run tells how many draws make that ESS. The choice of V does not depend on their number."""
    draws = math.ceil(ess * draws_for_one_effective(problem))
    seconds, megabytes, summary = sample(problem, "-sarp_draws", draws)
    return seconds, megabytes, f"{draws} draws of {summary['type']}, V {summary['pc_type']}"


def compare(problem: Grid, ess: int, faster: float, smaller: float | None = None) -> Iterator[Figure]:
    title = f"{problem.shape[0]}^{len(problem.shape)} grid, shift {problem.shift:g}"
    seconds, megabytes, ours = sarp(problem, ess)
    orderings = ["metis" if len(problem.shape) == 3 else "amd", "grid"]
    their_seconds, their_megabytes, theirs = min(cholmod(problem, ess, ordering) for ordering in orderings)
    detail = f"{their_seconds:.1f} s ({theirs}) against {seconds:.1f} s ({ours})"
    measure = f"**{title}: CHOLMOD's time to an ESS of {ess:,}, over Sarp's**"
    yield Figure(measure, their_seconds / seconds, detail, faster)
    detail = f"{their_megabytes:.0f} against {megabytes:.0f} MB"
    yield Figure(f"{title}: CHOLMOD's peak memory, over Sarp's", their_megabytes / megabytes, detail, smaller)
