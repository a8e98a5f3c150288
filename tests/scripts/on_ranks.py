"""The cases of test_python_hosts.py that need several ranks and NumPy alone. Each rank writes what it has seen."""

import os
import sys
import traceback
from pathlib import Path

import numpy as np

import sarp

RANK = int(next(os.environ[name] for name in ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK") if name in os.environ))
RANKS = int(sys.argv[2])
A = 2.5 * np.eye(7) - np.eye(7, k=1) - np.eye(7, k=-1)


def whole_arrays():
    run = sarp.sample(precision=A, mean=np.arange(7.0), gradient=lambda x: (np.exp(x).sum(), np.exp(x)), draws=20)
    np.save(f"{RANK}.npy", run.draws)


def grid():
    data = np.sin(np.arange(30.0)).reshape(5, 6)
    prior = sarp.Matern(grid=(5, 6), range=3, sd=1, mean=data[::-1])
    run = sarp.sample(prior=prior, likelihood=sarp.Gaussian(data, noise_sd=0.5), draws=20, type="hmc", pc_type="jacobi")
    np.save(f"{RANK}.npy", run.draws)


def groups():
    run = sarp.sample(precision=A, potential=lambda x: np.abs(x).sum(), draws=20, chains=4, chain_groups=RANKS)
    np.save(f"{RANK}.npy", run.draws)


def data_differ():
    sarp.sample(precision=A, likelihood=sarp.Gaussian(np.arange(7.0) + RANK, noise_sd=1))


def one_rank_raises():
    calls = iter(range(10**9))

    def faulty_potential(x):
        if RANK == 1 and next(calls) == 100:
            raise KeyError("on the second rank")
        return x @ x

    try:
        sarp.sample(precision=A, potential=faulty_potential)
    except KeyError as error:
        Path(f"{RANK}.txt").write_text("".join(traceback.format_exception(error)))
    whole_arrays()


globals()[sys.argv[1]]()
