"""Samples the posterior of large Bayesian inverse problems, exp(-x'Ax/2 + b'x - phi(x)), on PETSc, SLEPc and MPI.

    run = sarp.sample(precision=A, mean=mu, potential=phi)
    print(run)
    run.mean, run.sd

sample() makes a whole run, and Sampler also takes single steps.
"""

from sarp._core import VERSION
from sarp.callbacks import Noise
from sarp.coarse import Coarse
from sarp.distributions import (
    Beta,
    Default,
    Distribution,
    Exponential,
    Gamma,
    HalfCauchy,
    HalfNormal,
    InverseGamma,
    LogNormal,
    Normal,
    Uniform,
)
from sarp.edges import StudentDifferences, TotalVariation
from sarp.errors import Error, SolveFailed
from sarp.likelihoods import Bernoulli, Binomial, Gaussian, Likelihood, Map, NegativeBinomial, Poisson, Student
from sarp.operators import Operator
from sarp.priors import BYM2, Covariance, Graph, Matern, Precision, Prior, WeightedSum
from sarp.proposals import AR1, Multilevel, Preconditioner
from sarp.run import Run
from sarp.sampler import Sampler, Transition, sample

__version__ = VERSION
__all__ = [
    "AR1",
    "BYM2",
    "Bernoulli",
    "Beta",
    "Binomial",
    "Coarse",
    "Covariance",
    "Default",
    "Distribution",
    "Error",
    "Exponential",
    "Gamma",
    "Gaussian",
    "Graph",
    "HalfCauchy",
    "HalfNormal",
    "InverseGamma",
    "Likelihood",
    "LogNormal",
    "Map",
    "Matern",
    "Multilevel",
    "NegativeBinomial",
    "Noise",
    "Normal",
    "Operator",
    "Poisson",
    "Precision",
    "Preconditioner",
    "Prior",
    "Run",
    "Sampler",
    "SolveFailed",
    "Student",
    "StudentDifferences",
    "TotalVariation",
    "Transition",
    "Uniform",
    "WeightedSum",
    "sample",
]
