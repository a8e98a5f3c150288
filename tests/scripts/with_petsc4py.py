"""petsc4py's objects as the prior, the mean and V, for test_python_hosts.py. It asserts against dense algebra."""

import numpy as np
from petsc4py import PETSc

import sarp

ORDER, DRAWS = 12, 3000
dense = np.diag(2.2 + np.arange(ORDER) / 4) - np.eye(ORDER, k=1) - np.eye(ORDER, k=-1)
A = PETSc.Mat().createAIJ((ORDER, ORDER), nnz=ORDER)
own = slice(*A.getOwnershipRange())
A.setValues(range(own.start, own.stop), range(ORDER), dense[own])
A.assemble()
mean = A.createVecLeft()
mean.array[:] = np.arange(ORDER)[own]
V = PETSc.PC().create()
V.setType("jacobi")
V.setOperators(A)


def check(draws, precision):
    """Every second draw is nearly independent of the one before."""
    scores = (draws[::2] - np.arange(ORDER)[own]) / np.sqrt(np.diag(np.linalg.inv(precision)))[own]
    assert np.abs(scores.mean(axis=0)).max() < 5 / np.sqrt(len(scores))
    assert np.abs(scores.var(axis=0) - 1).max() < 5 * np.sqrt(2 / len(scores))


with sarp.Sampler(precision=A, mean=mean, preconditioner=V, draws=DRAWS) as sampler:
    check(sampler.sample().draws[0], dense)
    A.scale(4)  # the sampler has no copy, so it follows
    V.setOperators(A)
    check(np.array([(sampler.step(), sampler.state)[1] for _ in range(DRAWS + 50)])[50:], 4 * dense)

with sarp.Sampler(precision=A, likelihood=sarp.Gaussian(mean, noise_sd=1, intercept=True)) as sampler:
    sampler.step()
    A.scale(2)  # but the prior of a state with coefficients is derived from it
    try:
        sampler.step()
    except ValueError as error:
        PETSc.Sys.Print("matched" if "has changed since covariates" in str(error) else error)
