"""Priors of hyperparameters. Wherever one may stand, a number is known and a distribution is unknown."""

import math
from dataclasses import dataclass, field, fields
from typing import ClassVar


@dataclass(frozen=True)
class Distribution:
    """The prior of a hyperparameter. start is where the search for its value begins."""

    family: ClassVar[str]
    start: float | None = field(default=None, kw_only=True)

    def _parameters(self) -> list[float]:
        return [float(getattr(self, parameter.name)) for parameter in fields(self)[1:]]

    def _text(self) -> str:
        return ",".join([self.family, *map(repr, self._parameters())])

    def _typical(self) -> float:
        """A start for a hyperparameter of the user's own, which the library cannot choose from the data."""
        return self._parameters()[0]


@dataclass(frozen=True)
class Default(Distribution):
    """A weak prior on the scale of the data and the domain, which the report states. It is for built-in names."""

    family = "default"

    def _typical(self) -> float:
        return 1


@dataclass(frozen=True)
class Gamma(Distribution):
    """The density t^(shape - 1) exp(-rate t)."""

    family = "gamma"
    shape: float
    rate: float

    def _typical(self) -> float:
        return self.shape / self.rate


@dataclass(frozen=True)
class InverseGamma(Distribution):
    """The density t^(-shape - 1) exp(-scale / t)."""

    family = "inverse_gamma"
    shape: float
    scale: float

    def _typical(self) -> float:
        return self.scale / self.shape


@dataclass(frozen=True)
class Exponential(Distribution):
    """The density exp(-rate t)."""

    family = "exponential"
    rate: float

    def _typical(self) -> float:
        return 1 / self.rate


@dataclass(frozen=True)
class HalfNormal(Distribution):
    """The density exp(-t^2 / (2 scale^2)), for t > 0."""

    family = "half_normal"
    scale: float


@dataclass(frozen=True)
class HalfCauchy(Distribution):
    """The density 1 / (1 + t^2 / scale^2), for t > 0."""

    family = "half_cauchy"
    scale: float


@dataclass(frozen=True)
class LogNormal(Distribution):
    """log t is normal, with this mean and standard deviation."""

    family = "lognormal"
    mean: float
    sd: float

    def _typical(self) -> float:
        return math.exp(self.mean)


@dataclass(frozen=True)
class Normal(Distribution):
    """For a built-in name it is cut off at 0."""

    family = "normal"
    mean: float
    sd: float


@dataclass(frozen=True)
class Uniform(Distribution):
    """Constant between the two ends."""

    family = "uniform"
    lower: float
    upper: float

    def _typical(self) -> float:
        return (self.lower + self.upper) / 2


@dataclass(frozen=True)
class Beta(Distribution):
    """The density t^(a - 1) (1 - t)^(b - 1), from 0 to 1."""

    family = "beta"
    a: float
    b: float

    def _typical(self) -> float:
        return self.a / (self.a + self.b)


Hyperparameter = float | Distribution
