"""Effective draws a second. Each contestant runs one chain on each core, in a process of its own."""

import json
import multiprocessing
import os
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import arviz
import h5py
import numpy as np
from measure import CORES, Figure, execute
from problems import Problem


@dataclass
class Chain:
    monitors: np.ndarray  # Problem.monitor() of each draw
    seconds: float  # of sampling alone
    note: str


Sampler = Callable[[Any, int, int], Chain]  # of a problem, a seed and a number of draws
Peers = Mapping[str, tuple[Sampler, int]]  # by name, with their numbers of draws


def monitor(problem: Problem, draws: Iterable[np.ndarray]) -> np.ndarray:
    return np.array([problem.monitor(np.asarray(x)) for x in draws])


def effective_draws(name: str, monitors: np.ndarray) -> float:
    """From monitors by chain, draw and kind, once they have shown that the distribution is right."""
    mode, energy, virial = np.moveaxis(monitors, -1, 0)
    error = float(arviz.mcse(virial))
    if not abs(virial.mean() - 1) < 4 * error:
        raise SystemExit(f"{name}'s mean energy is {virial.mean():.5f} ± {error:.5f} of what it should be")
    return float(min(arviz.ess(mode, method="bulk"), arviz.ess(energy, method="bulk")))


def stored_draws(problem: Problem, options: list[object], path: str) -> tuple[np.ndarray, np.ndarray]:
    """The monitors of an untimed run of Sarp that stores its draws, and its log densities."""
    execute(*problem.command, *options, "-sarp_output", path, "-sarp_store_draws", 1)
    with h5py.File(path) as file:
        x = file["posterior/x"]
        result = monitor(problem, (x[0, draw] for draw in range(x.shape[1]))), file["sample_stats/lp"][0]
    os.remove(path)
    return result


def sarp(problem: Problem, seed: int, draws: int) -> Chain:
    """Like a peer, the timed run writes no draws to disk. A second run of the same chain supplies them."""
    options: list[object] = ["-sarp_chains", 1, "-sarp_seed", seed, "-sarp_draws", draws]
    files = ["-sarp_output", f"{seed}.nc", "-sarp_store_draws", 0, "-sarp_summary", f"{seed}.json"]
    start = time.perf_counter()
    execute(*problem.command, *options, *files)
    whole = time.perf_counter() - start
    summary = json.loads(Path(f"{seed}.json").read_text())
    monitors, densities = stored_draws(problem, options, f"{seed}-stored.nc")
    with h5py.File(f"{seed}.nc") as file:
        np.testing.assert_array_equal(file["sample_stats/lp"][0], densities)
    seconds = summary["seconds"]["sampling"]
    note = f"{summary['type']}, V {summary['pc_type']}, after {whole - seconds:.1f} s of set-up and warm-up"
    return Chain(monitors, seconds, note)


def run_chain(sampler: Sampler, problem: object, index: int, draws: int) -> Chain:
    os.sched_setaffinity(0, [CORES[index]])
    return sampler(problem, index + 1, draws)


def run_chains(sampler: Sampler, problem: object, draws: int) -> list[Chain]:
    with ProcessPoolExecutor(len(CORES), multiprocessing.get_context("spawn")) as pool:
        futures = [pool.submit(run_chain, sampler, problem, index, draws) for index in range(len(CORES))]
        return [future.result() for future in futures]


def per_second(title: str, name: str, chains: list[Chain], ess: float) -> Figure:
    seconds = float(np.mean([chain.seconds for chain in chains]))
    detail = f"ESS {ess:.0f} from {len(chains)} x {len(chains[0].monitors)} draws in {seconds:.1f} s; {chains[0].note}"
    return Figure(f"{title}: ESS a second, {name}", ess / seconds, detail)


def rate(title: str, name: str, sampler: Sampler, problem: Problem, draws: int) -> Figure:
    chains = run_chains(sampler, problem, draws)
    ess = effective_draws(name, np.array([chain.monitors for chain in chains]))
    return per_second(title, name, chains, ess)


def contest(title: str, problem: Problem, draws: int, peers: Peers, goal: float) -> list[Figure]:
    ours = rate(title, "Sarp", sarp, problem, draws)
    theirs = [rate(title, name, sampler, problem, count) for name, (sampler, count) in peers.items()]
    ratio = ours.value / max(figure.value for figure in theirs)
    return [Figure(f"**{title}: Sarp against the fastest peer**", ratio, at_least=goal), ours, *theirs]
