"""Checking a model: the run file's observations, their log likelihoods and the predictive draws, against SciPy."""

import os
from pathlib import Path

import arviz
import matplotlib.pyplot as plt
import numpy as np
import pytest
from launch import BUILD, SARP
from runs import SAVING, refusal, sample, snapshot, variable
from scipy import io, sparse, special, stats

pytestmark = pytest.mark.usefixtures("scratch")
OBSERVER = BUILD / "tests" / "drivers" / "observer"
PROBLEM = "-grid 4,3 -shift 4 -mean 0.2 -forward F.mtx -data y.txt -sarp_chains 2 -sarp_warmup 60"
STORE = "-sarp_store_pointwise"
GROUPS = ("log_likelihood/y", "posterior_predictive/y")
MISSING = [0, 7, 8]
SCALES = np.round(np.geomspace(1, 1e6, 20))  # so that counts are drawn both by inversion and by splitting


def negative_binomial(mean, dispersion):
    return stats.nbinom(dispersion, dispersion / (dispersion + mean))


# For each: its options, and its distribution given z, the scales, and the draws of its hyperparameter.
FAMILIES = {
    "gaussian": ("gaussian -noise_sd s.txt", None, lambda z, s, _: stats.norm(z, s)),
    "gaussian_sd": ("gaussian -noise_sd_prior gamma,2,2", "noise_sd", lambda z, _, h: stats.norm(z, h)),
    "gaussian_multiple": (
        "gaussian -noise_sd s.txt -noise_precision_prior gamma,2,2",
        "noise_precision",
        lambda z, s, h: stats.norm(z, s / np.sqrt(h)),
    ),
    "student": ("student -noise_sd s.txt -degrees_of_freedom 1.5", None, lambda z, s, _: stats.t(1.5, z, s)),
    "student_sd": ("student -noise_sd_prior gamma,2,2", "noise_sd", lambda z, _, h: stats.t(4, z, h)),
    "poisson": ("poisson -exposure s.txt", None, lambda z, s, _: stats.poisson(s * np.exp(z))),
    "bernoulli": ("bernoulli", None, lambda z, *_: stats.bernoulli(special.expit(z))),
    "binomial": ("binomial -trials s.txt", None, lambda z, s, _: stats.binom(s.astype(int), special.expit(z))),
    "negative_binomial": (
        "negative_binomial -exposure s.txt -dispersion 0.7",
        None,
        lambda z, s, _: negative_binomial(s * np.exp(z), 0.7),
    ),
    "dispersion": (
        "negative_binomial -exposure s.txt -dispersion_prior gamma,2,1",
        "dispersion",
        lambda z, s, h: negative_binomial(s * np.exp(z), h),
    ),
}


def write_problem(case):
    """Gives the options, the forward map and the data, which come from the model."""
    options, _, distribution = FAMILIES[case]
    random = np.random.default_rng(1)
    forward = random.normal(size=(20, 12)) * (random.random((20, 12)) < 0.4)
    y = distribution(forward @ random.normal(0.2, 0.4, 12), SCALES, 1.3).rvs(random_state=random).astype(float)
    y[MISSING] = np.nan
    io.mmwrite("F.mtx", sparse.coo_array(forward))
    np.savetxt("y.txt", y)
    np.savetxt("s.txt", SCALES)
    return f"{PROBLEM} -likelihood {options}", forward, y


def check(data, distribution, y):
    """The predictive draws, through their distribution functions, must be uniform and independent."""
    counts = isinstance(distribution.dist, stats.rv_discrete)
    new = data.posterior_predictive.y.values
    np.testing.assert_array_equal(data.observed_data.y, y)
    assert new.dtype == data.observed_data.y.dtype == (np.int64 if counts else np.float64)
    exact = distribution.logpmf(y) if counts else distribution.logpdf(y)
    np.testing.assert_allclose(data.log_likelihood.y, exact, rtol=1e-10, atol=2e-8)

    uniform = distribution.cdf(new)
    if counts:
        uniform -= np.random.default_rng(2).random(new.shape) * distribution.pmf(new)
    assert stats.kstest(uniform.ravel(), "uniform").pvalue > 1e-4
    assert stats.kstest(uniform.reshape(-1, len(y)), "uniform", axis=0).pvalue.min() > 1e-4 / len(y)
    normal = stats.norm.ppf(uniform)
    assert abs(np.mean(normal**2) - 1) < 4.5 * np.sqrt(2 / normal.size)
    for axis in range(3):
        products = np.delete(normal, 0, axis) * np.delete(normal, -1, axis)
        assert abs(products.mean()) < 4.5 / np.sqrt(products.size)


@pytest.mark.parametrize("case", FAMILIES)
def test_each_family_matches_scipy(case):
    options, forward, y = write_problem(case)
    _, name, distribution = FAMILIES[case]
    sample(SARP, f"{options} {STORE} -sarp_draws 1000 -sarp_output run.nc", ranks=1 + (case in ("student", "poisson")))
    data, kept = arviz.from_netcdf("run.nc"), np.flatnonzero(~np.isnan(y))
    for group in (data.observed_data, data.log_likelihood, data.posterior_predictive):
        np.testing.assert_array_equal(group.y_dim_0, kept)
    hyperparameter = data.posterior[name].values[..., None] if name else None
    check(data, distribution(data.posterior.x.values @ forward[kept].T, SCALES[kept], hyperparameter), y[kept])


def test_a_nonlinear_map_on_a_grid_with_unknown_noise():
    options = "-family gaussian -sarp_noise_sd_prior gamma,2,2 -sarp_chains 2 -sarp_warmup 60 -sarp_draws 300"
    sample(OBSERVER, f"{options} -sarp_output run.nc", ranks=2)
    data, kept = arviz.from_netcdf("run.nc"), np.flatnonzero(np.arange(24) % 5 != 3)
    x = data.posterior.x.values[..., kept]
    check(data, stats.norm(x + np.sin(x) / 2, data.posterior.noise_sd.values[..., None]), kept % 7)


def test_loo_matches_the_closed_form_and_the_plot_is_drawn():
    random = np.random.default_rng(3)
    forward = random.normal(size=(60, 3))
    y = forward @ [1, -1, 0.5] + random.normal(size=60)
    np.savetxt("F.txt", forward)
    np.savetxt("y.txt", [*y[:-1], np.nan])
    np.savetxt("Q.txt", np.eye(3))
    problem = "-precision Q.txt -forward F.txt -data y.txt -noise_sd 1 -sarp_chains 2 -sarp_draws 2000"
    sample(SARP, f"{problem} {STORE} -sarp_store_draws 0 -sarp_output run.nc")
    data = arviz.from_netcdf("run.nc")
    inverse = np.linalg.inv(forward[:-1] @ forward[:-1].T + np.eye(59))
    exact = stats.norm.logpdf(inverse @ y[:-1] / np.diag(inverse), scale=np.diag(inverse) ** -0.5)
    weights = np.exp(exact - data.log_likelihood.y.values)
    errors = [arviz.mcse(weights[..., i]) for i in range(59)]
    assert np.all(np.abs(arviz.loo(data, pointwise=True).loo_i - exact) < 4.5 * np.array(errors))
    plt.switch_backend("agg")
    assert len(arviz.plot_ppc(data, num_pp_samples=5).lines) >= 7
    plt.close("all")


@pytest.mark.parametrize("case", ["dispersion", "nonlinear"])
def test_the_chain_is_the_same_without_them(case):
    program, options = (OBSERVER, "") if case == "nonlinear" else (SARP, write_problem(case)[0])
    for store in (0, 1):
        sample(program, f"{options} -sarp_draws 100 {STORE} {store} -sarp_output {store}.nc")
    np.testing.assert_array_equal(variable("posterior/x", "0.nc"), variable("posterior/x", "1.nc"))
    assert "log_likelihood" not in arviz.from_netcdf("0.nc")


def test_ranks_and_groups_give_the_same_values():
    options = "-sarp_type hmc -sarp_pc_type jacobi -sarp_adapt 0 -sarp_laplace 0 -sarp_warmup 5 -sarp_chains 3"
    sample(OBSERVER, f"{options} -sarp_draws 30 -sarp_output whole.nc")
    for ranks, groups, draws in ((1, 1, 5), (3, 1, 15), (2, 2, 30)):
        sample(
            OBSERVER, f"{options} {SAVING} -sarp_resume -sarp_draws {draws} -sarp_chain_groups {groups}", ranks=ranks
        )
    np.testing.assert_allclose(variable(GROUPS[0]), variable(GROUPS[0], "whole.nc"), atol=1e-7)
    for name in (GROUPS[1], "observed_data/y", "observed_data/y_dim_0"):
        np.testing.assert_array_equal(variable(name), variable(name, "whole.nc"))


@pytest.mark.parametrize(("store_draws", "ranks"), [(0, 1), (1, 2)])
def test_resuming_gives_the_bytes_of_an_unbroken_run(store_draws, ranks):
    options = f"{write_problem('dispersion')[0]} -sarp_thin 2 -sarp_store_draws {store_draws}"
    sample(SARP, f"{options} {STORE} -sarp_draws 60 -sarp_output whole.nc", ranks=ranks)
    for draws, store in ((20, 1), (35, 0), (60, 1)):  # once begun, they are kept up even if a job does not ask
        sample(SARP, f"{options} {SAVING} -sarp_resume -sarp_draws {draws} {STORE} {store}", ranks=ranks)
    assert Path("run.nc").read_bytes() == Path("whole.nc").read_bytes()


def test_the_checkpoint_guards_and_replaces_their_file():
    options = f"{write_problem('bernoulli')[0]} {SAVING} -sarp_draws 10"
    for number in (1, 2):
        sample(SARP, f"{options} {STORE}")
        assert [name for name in os.listdir() if "pointwise" in name] == [f"run.ckpt.pointwise{number}"]
    Path("run.ckpt.pointwise2").write_bytes(b"\1" * 8 + Path("run.ckpt.pointwise2").read_bytes()[8:])
    assert "run.ckpt.pointwise2 have the wrong checksum" in refusal(SARP, f"{options} {STORE} -sarp_resume", ranks=2)
    sample(SARP, options)
    assert not any("pointwise" in path.name for path in snapshot())
    assert "so far was without -sarp_store_pointwise" in refusal(SARP, f"{options} {STORE} -sarp_resume")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-sarp_output run.nc", "needs observations: the program's -data"),
        ("-data y.npy -noise_sd 1", "needs -sarp_output"),
        ("-data y.npy -noise_sd 1 -sarp_output run.nc", "all are missing"),
    ],
)
def test_a_request_that_cannot_be_met_is_refused(options, message):
    np.save("y.npy", [np.nan] * 3)
    assert message in refusal(SARP, f"-grid 3 -shift 1 {STORE} {options}", ranks=2)


def test_every_dimension_has_coordinates():
    sample(SARP, f"{write_problem('bernoulli')[0]} {STORE} -sarp_draws 5 -sarp_output run.nc")
    data = arviz.from_netcdf("run.nc")
    assert len(data.groups()) == 7
    for group in data.groups():
        assert set(data[group].dims) == set(data[group].coords)
