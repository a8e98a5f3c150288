"""The Python package on one rank: against the program, dense algebra and quadrature."""

import gc
import os
import resource
import signal
import traceback
from pathlib import Path

import numpy as np
import pandas
import pytest
import scipy.sparse
import scipy.sparse.linalg
from launch import SARP
from runs import sample, variable
from scipy import special
from test_hyperparameters import FILES, check_mean, write_matrix
from test_regression import graph, table

import sarp

pytestmark = pytest.mark.usefixtures("scratch")
A = np.diag(2.5 + np.arange(6)) - np.eye(6, k=1) - np.eye(6, k=-1)
MEAN = 1 + np.cos(np.arange(6))


def check_gaussian(run, precision, mean):
    white = (run.draws.reshape(-1, len(mean)) - mean) @ np.linalg.cholesky(precision)
    for index, entry in enumerate(white.T):
        check_mean(f"entry {index}", entry, 0, 0.06)
        check_mean(f"entry {index} squared", entry**2, 1, 0.1)


def test_the_shortest_call_gives_the_programs_draws():
    write_matrix("A.mtx", A)
    np.savetxt("mean.txt", MEAN)
    sample(SARP, f"-precision A.mtx -mean mean.txt -sarp_chains 2 -sarp_seed 3 {FILES}")
    run = sarp.sample(precision=A, mean=MEAN, draws=1000, chains=2, seed=3)
    np.testing.assert_array_equal(run.draws, variable("posterior/x"))
    np.testing.assert_allclose([run.mean, run.sd], [run.draws.mean((0, 1)), run.draws.std((0, 1), ddof=1)])
    assert (run.summary["verdict"], run.summary["seed"]) == ("ok", 3)
    assert "The diagnostics find nothing wrong" in str(run)


def test_a_regression_gives_the_programs_draws():
    links, (y, columns) = graph(), table()
    options = "-graph links.mtx -field bym2 -sd_prior half_normal,1 -mixing_prior beta,2,2 -data table.csv:y"
    sample(SARP, f"{options} -noise_sd 0.4 -intercept -covariates table.csv:year -sarp_draws 30 {FILES}")
    data = np.ma.masked_invalid(y)
    run = sarp.sample(
        prior=sarp.BYM2(scipy.sparse.csr_array(links), sd=sarp.HalfNormal(1), mixing=sarp.Beta(2, 2)),
        likelihood=sarp.Gaussian(data, noise_sd=0.4, intercept=True, covariates={"year": columns["year"]}),
        draws=30,
    )
    np.testing.assert_allclose(run.draws, variable("posterior/x"), atol=1e-9)
    np.testing.assert_allclose(run["year"], variable("posterior/year"), atol=1e-9)


@pytest.mark.parametrize(
    "arguments",
    [
        {"precision": scipy.sparse.coo_array(A), "rhs": A @ MEAN},
        {"precision": scipy.sparse.linalg.aslinearoperator(A), "mean": MEAN},
        {"precision": lambda x: A @ x, "mean": MEAN, "preconditioner": np.diag(1 / np.diag(A)), "type": "mala"},
        {"prior": sarp.Covariance(np.linalg.inv(A), MEAN)},
        {"prior": sarp.Precision(A / 4 - np.eye(6), MEAN, shift=1, sd=0.5)},
        {"prior": sarp.WeightedSum([A - np.eye(6), 2 * np.eye(6)], lambda: [1, 0.5], MEAN)},
        {
            "precision": A,
            "mean": MEAN,
            "preconditioner": sarp.Preconditioner(lambda x: x / 4, draw=lambda noise: noise.normal(6) / 2),
        },
    ],
)
def test_each_way_to_give_a_gaussian(arguments):
    check_gaussian(sarp.sample(draws=10000, **arguments), A, MEAN)


@pytest.mark.parametrize("kind", ["array", "operator", "map"])
def test_each_way_to_give_a_forward_map(kind):
    F, y = np.random.default_rng(1).normal(size=(4, 6)), np.arange(4.0)
    forward = {
        "array": F,
        "operator": sarp.Operator(lambda x: F @ x, lambda z: F.T @ z),
        "map": sarp.Map(lambda x: F @ x, lambda x, z: F.T @ z, lambda x, v: F @ v),
    }[kind]
    run = sarp.sample(precision=A, mean=MEAN, likelihood=sarp.Gaussian(y, forward=forward, noise_sd=0.5), draws=4000)
    posterior = A + 4 * F.T @ F
    check_gaussian(run, posterior, np.linalg.solve(posterior, A @ MEAN + 4 * F.T @ y))


def test_a_grid_has_the_arrays_axes():
    prior = sarp.Matern(grid=(7, 12), range=4, sd=1)
    run = sarp.sample(prior=prior, likelihood=sarp.Gaussian([5.0], locations=[[2, 9]], noise_sd=0.01), draws=200)
    assert run.draws.shape == (1, 200, 7, 12)
    assert np.unravel_index(run.sd.argmin(), (7, 12)) == (2, 9)
    assert run.to_arviz().posterior["x"].shape == (1, 200, 7, 12)
    run.plot("run.png")
    assert Path("run.png").stat().st_size > 10000


def test_a_skewed_phi_with_a_hyperparameter_of_its_own():
    def gradient(x, rate):
        return rate * np.exp(x[0]), np.array([rate * np.exp(x[0])])

    unknown = {"rate": sarp.Gamma(3, 2)}
    run = sarp.sample(precision=[[2.0]], mean=[0.5], gradient=gradient, hyperparameters=unknown, draws=10000)
    x = np.linspace(-6, 6, 2001)
    weights = special.softmax(-((x - 0.5) ** 2) - 3 * np.log(2 + np.exp(x)))
    check_mean("x", run.draws.ravel(), weights @ x, 0.02)
    check_mean("rate", run["rate"], weights @ (3 / (2 + np.exp(x))), 0.02)


def test_a_restart_and_an_extension_give_the_unbroken_run():
    problem = {"precision": A, "mean": MEAN, "potential": lambda x: np.abs(x).sum(), "chains": 2}
    unbroken = sarp.sample(**problem, draws=60).draws
    sarp.sample(**problem, draws=20, checkpoint="run.ckpt")
    np.testing.assert_array_equal(sarp.sample(**problem, draws=60, checkpoint="run.ckpt", resume=True).draws, unbroken)
    with sarp.Sampler(**problem, seed=0) as sampler:
        sampler.sample(20)
        np.testing.assert_array_equal(sampler.sample(60).draws, unbroken)


def test_single_steps_follow_a_change():
    with sarp.Sampler(precision=A, mean=MEAN) as sampler:
        assert "chebyshev" in sampler.predict()
        sampler.warm_up()
        sampler.change(mean=MEAN + 100)
        states = np.array([(sampler.step(), sampler.state)[1] for _ in range(1010)])[10:]
    check_mean("x", (states - MEAN - 100).mean(axis=1), 0, 0.03)


def test_an_exception_keeps_its_traceback_and_a_failed_solve_is_counted():
    def broken(x):
        return 1 // int(x[0] < 2)

    def fragile(x):
        if x[0] > 2:
            raise sarp.SolveFailed
        return 0

    with pytest.raises(ZeroDivisionError) as caught:
        sarp.sample(precision=A, mean=MEAN - 1, potential=broken)
    assert traceback.extract_tb(caught.tb)[-1].name == "broken"
    run = sarp.sample(precision=A, mean=MEAN - 1, potential=fragile)
    assert run.summary["failed_solves"] > 0
    assert run.draws[..., 0].max() <= 2


def test_ctrl_c_keeps_the_draws_so_far():
    def interrupt(chain, draw, x):
        if draw == 49:
            os.kill(os.getpid(), signal.SIGINT)

    with pytest.warns(RuntimeWarning, match="interrupted"):
        run = sarp.sample(precision=A, on_draw=interrupt, draws=10**6)
    assert run.draws.shape[1] == 50
    np.testing.assert_array_equal(run.draws, sarp.sample(precision=A, draws=run.draws.shape[1]).draws)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_callback_may_keep_and_change_its_array():
    kept = []

    def potential(x):
        kept.append((x, x.copy()))
        return 0

    def vandal(x):
        x[:] = np.nan
        return 0

    run = sarp.sample(precision=A, potential=potential, draws=50)
    gc.collect()
    assert all(np.array_equal(*pair) for pair in kept)
    np.testing.assert_array_equal(sarp.sample(precision=A, potential=vandal, draws=50).draws, run.draws)


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        ({"precision": A[:5]}, "precision"),
        ({"precision": A * 1j}, "precision"),
        ({"precision": A * np.nan}, "precision"),
        ({"precision": -A}, "precision"),
        ({"precision": A, "mean": MEAN[:5]}, "mean"),
        ({"precision": A, "rhs": ["a"] * 6}, "rhs"),
        ({"precision": A, "gradient": lambda x: (0, x[:2])}, "gradient"),
        ({"precision": A, "potential": lambda x: x}, "potential"),
        ({"precision": A, "likelihood": sarp.Gaussian(MEAN * np.nan, noise_sd=1)}, "data"),
        ({"precision": A, "likelihood": sarp.Poisson(MEAN)}, "data"),
        ({"precision": A, "likelihood": sarp.Gaussian(MEAN, noise_sd=1, covariates={"a": np.zeros(6)})}, "covariates"),
        ({"precision": A, "likelihood": sarp.Gaussian(MEAN, noise_sd=1, intercept=True), "start": MEAN}, "start"),
        ({"precision": A, "likelihood": sarp.Gaussian(MEAN, noise_sd=np.ma.masked_less(MEAN, 1))}, "noise_sd"),
        ({"precision": A, "hyperparameters": {"sd": 3}}, "hyperparameters"),
        ({"precision": A, "drows": 5}, "drows"),
        ({"precision": A, "options": "-sarp_typo 1"}, "-sarp_typo"),
    ],
)
def test_bad_input_names_the_argument(arguments, name):
    with pytest.raises(ValueError, match=name):
        sarp.sample(**arguments)


def test_the_progress_bar_rewrites_one_line(capsys, monkeypatch):
    monkeypatch.setattr("sarp._progress.DELAY_SECONDS", 0)
    sarp.sample(precision=A, draws=100000, progress=True, keep_draws=False)
    shown = capsys.readouterr().err
    assert "of 100000" in shown
    assert "\n" not in shown


def test_a_thousand_runs_do_not_grow_the_memory():
    """A leak of one of the run's vectors, of 4 kB, would show twice over."""
    precision = scipy.sparse.eye_array(500)

    def resident_after(runs):
        for _ in range(runs):
            sarp.sample(precision=precision, potential=np.sum, draws=4, warmup=0)
        gc.collect()
        return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()

    before = resident_after(100)
    assert resident_after(1000) - before < 2e6


@pytest.mark.parametrize(
    ("prior", "change"),
    [
        (sarp.Precision(A, MEAN, scale=4), {"scale": 9}),
        (sarp.Precision(A, MEAN, sd=2), {"sd": 1 / 3}),
        (sarp.Precision(lambda x: A @ x, MEAN, sd=2), {"sd": 1 / 3}),
    ],
)
def test_a_changed_scale_replaces_the_first(prior, change):
    with sarp.Sampler(prior=prior, draws=4000) as sampler:
        sampler.change(**change)
        check_gaussian(sampler.sample(), 9 * A, MEAN)


def test_an_update_sets_the_scale_itself():
    run = sarp.sample(prior=sarp.Precision(A, MEAN, scale=4), update=lambda x, noise: {"scale": 9}, draws=4000)
    check_gaussian(run, 9 * A, MEAN)


def test_a_changed_noise_replaces_an_array_of_them():
    with sarp.Sampler(precision=A, likelihood=sarp.Gaussian(MEAN, noise_sd=np.full(6, 3)), draws=4000) as sampler:
        sampler.change(noise_sd=0.5)
        check_gaussian(sampler.sample(), A + 4 * np.eye(6), np.linalg.solve(A + 4 * np.eye(6), 4 * MEAN))


def test_operators_and_quantities_get_the_hyperparameters_that_they_name():
    forward = sarp.Operator(lambda x, gain=1: gain * x, lambda z, gain=1: gain * z)
    run = sarp.sample(
        precision=A,
        likelihood=sarp.Gaussian(MEAN, forward=forward, noise_sd=2),
        hyperparameters={"gain": 4},
        quantities={"noise": lambda x, noise_sd: noise_sd},
        draws=4000,
    )
    check_gaussian(run, A + 4 * np.eye(6), np.linalg.solve(A + 4 * np.eye(6), MEAN))
    assert (run["noise"] == 2).all()


@pytest.mark.parametrize(
    "data",
    [[np.ma.masked_less([-999, 1, 2], 0), np.ma.array([3, 4, 5])], pandas.Series([None, 1, 2, 3, 4, 5], dtype="Int64")],
    ids=["masked rows", "pandas"],
)
def test_missing_data(data):
    run = sarp.sample(precision=np.eye(6), likelihood=sarp.Gaussian(data, noise_sd=1), draws=4000)
    check_gaussian(run, np.diag([1, 2, 2, 2, 2, 2]), np.arange(6) / 2)


def test_tiny_units():
    run = sarp.sample(prior=sarp.Covariance(1e-18 * np.linalg.inv(A), 1e-9 * MEAN), draws=4000)
    check_gaussian(run, 1e18 * A, 1e-9 * MEAN)

    def learn(unit, seed):
        prior = sarp.Matern(grid=(5, 7), range=3, sd=sarp.HalfNormal(unit))
        likelihood = sarp.Gaussian(unit * MEAN, locations=np.c_[2 * MEAN, MEAN**2], noise_sd=0.3 * unit)
        return sarp.sample(prior=prior, likelihood=likelihood, draws=4000, seed=seed)["sd"] / unit

    check_mean("sd", learn(1e-9, 1) - learn(1, 2), 0, 0.03)


def test_four_corners_in_space_are_told_apart():
    x, y = np.mgrid[:6, :6].reshape(2, -1)
    first = np.arange(36).reshape(6, 6)[:-1, :-1].reshape(-1, 1)

    def deviations(vertices, corners):
        return sarp.sample(prior=sarp.Matern(mesh=(vertices, first + corners), range=3, sd=1), draws=50).sd

    tilted, flat = np.c_[0.6 * x, y, 0.8 * x], np.c_[x, y]
    np.testing.assert_allclose(deviations(tilted, [0, 1, 7, 6]), deviations(flat, [0, 1, 7, 6]), rtol=1e-6)
    with pytest.raises(ValueError, match="sides cross"):
        deviations(flat, [0, 1, 6, 7])
