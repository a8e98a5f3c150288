"""What the Python package costs beside the program, and what it gains a hIPPYlib model."""

import json
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import arviz
import numpy as np
import scipy
from launch import BUILD, SARP
from measure import CORES, Figure, execute
from problems import Grid

import sarp

HIPPYLIB_PYTHON = os.environ.get("HIPPYLIB_PYTHON", BUILD / "venv" / "hippylib" / "bin" / "python")
REPEATS = 7
STEPS, TRIAL_DRAWS, GPCN_DRAWS, SARP_DRAWS = (0.5, 0.7, 0.9, 1.0), 3000, 20000, 1500


def seconds(function: Callable[..., object], **arguments: object) -> float:
    start = time.perf_counter()
    function(**arguments)
    return time.perf_counter() - start


def callback_overhead() -> Figure:
    """A phi of zero leaves the chain's work as it is, but for the call."""
    count = 100_000
    problem = {"precision": np.eye(10), "type": "pcn", "step_size": 1, "warmup": 0, "draws": 100, "thin": count // 100}
    with_phi = {**problem, "potential": lambda x: 0.0}
    extra = [seconds(sarp.sample, **with_phi) - seconds(sarp.sample, **problem) for _ in range(REPEATS)]
    return Figure("Python: microseconds that a callback adds", 1e6 * float(np.median(extra)) / count, at_most=10)


def speed_without_callbacks() -> Figure:
    precision, ratios = Grid(128, 128).precision, []
    scipy.io.mmwrite("A.mtx", precision.tocsr())
    for _ in range(REPEATS):
        execute(SARP, "-precision", "A.mtx", "-sarp_draws", 2000, "-sarp_summary", "run.json")
        program = json.loads(Path("run.json").read_text())["seconds"]
        package = sarp.sample(precision=precision, draws=2000, keep_draws=False).summary["seconds"]
        ratios.append(sum(package.values()) / sum(program.values()))
    detail = f"A 128^2 grid; from {min(ratios):.2f} to {max(ratios):.2f}"
    return Figure("Python: time without a callback, over the program's", float(np.median(ratios)), detail, at_most=1.05)


def python() -> Iterator[Figure]:
    yield callback_overhead()
    yield speed_without_callbacks()


class FlowRun:
    def __init__(self, *arguments: object) -> None:
        path = "-".join(map(str, arguments)) + ".npz"
        execute(HIPPYLIB_PYTHON, Path(__file__).with_name("subsurface.py"), *arguments, path)
        with np.load(path) as saved:
            self.draws, self.before, self.during = saved["draws"], int(saved["before"]), int(saved["during"])
        self.ess = min(float(arviz.ess(entry)) for entry in self.draws.T)

    def figures(self, name: str) -> Iterator[Figure]:
        each = self.during / self.ess
        detail = f"ESS {self.ess:.0f} from {len(self.draws)} draws"
        yield Figure(f"Subsurface flow: solves for an effective draw, {name}", each, detail)
        detail = f"{self.before} of them in set-up and warm-up"
        yield Figure(f"Subsurface flow: solves to an ESS of 100, {name}", self.before + 100 * each, detail)


def largest_difference(first: np.ndarray, second: np.ndarray) -> float:
    """Between two chains' means, over the entries, in standard errors."""
    errors = [np.hypot(arviz.mcse(one), arviz.mcse(other)) for one, other in zip(first.T, second.T, strict=True)]
    return float(np.max(np.abs(first.mean(axis=0) - second.mean(axis=0)) / errors))


def hippylib() -> Iterator[Figure]:
    """gpCN gets the best step of some trials, whose solves are not counted."""
    with ThreadPoolExecutor(len(CORES)) as pool:
        sarp_run = pool.submit(FlowRun, "sarp", SARP_DRAWS)
        trials = pool.map(lambda step: (FlowRun("gpcn", step, TRIAL_DRAWS).ess, step), STEPS)
        step = max(trials)[1]
        theirs, ours = FlowRun("gpcn", step, GPCN_DRAWS), sarp_run.result()
    center = theirs.draws.mean(axis=0)
    means = largest_difference(ours.draws, theirs.draws)
    variances = largest_difference((ours.draws - center) ** 2, (theirs.draws - center) ** 2)
    detail = f"Over {center.size} means, and as many variances"
    yield Figure("Subsurface flow: Sarp against gpCN, in standard errors", max(means, variances), detail, at_most=4.5)
    yield from ours.figures("Sarp")
    yield from theirs.figures(f"gpCN with the step {step}")
