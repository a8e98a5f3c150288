"""The planner's choices take few products, -predict names them, and the advice of a slow run works."""

import re

import numpy as np
import pytest
from launch import SARP
from runs import SAVING, sample, summary, variable
from scipy import sparse
from scipy.io import mmwrite

pytestmark = pytest.mark.usefixtures("scratch")
on_ranks = pytest.mark.parametrize("ranks", [1, 2])


def difference(n):
    return sparse.diags([-1.0, 1.0], [0, 1], shape=(n - 1, n))


def laplacian(n):
    line = difference(n).T @ difference(n)
    return sparse.kronsum(line, line)


def problem(prior, forward, data):
    mmwrite("Q.mtx", prior)
    mmwrite("F.mtx", forward)
    np.savetxt("y.txt", data)
    return "-precision Q.mtx -forward F.mtx -data y.txt"


def work(options, draws, ranks=1):
    """V, the products of set-up, and those of a draw."""
    sample(SARP, f"{options} -sarp_draws {draws} -sarp_summary run.json", ranks=ranks)
    results = summary()
    return results["pc_type"], results["products"]["setup"], results["products"]["sampling"] / draws


@on_ranks
@pytest.mark.parametrize(("V", "setup", "draw"), [("", 30, 1.2), ("jacobi", 1500, 4), ("multilevel", 800, 3)])
def test_a_sum_to_zero_is_a_low_rank_term(ranks, V, setup, draw):
    d, draws = 529, 400
    prior = 10 * (laplacian(23) + 1e-3 * sparse.eye(d))
    forward = sparse.vstack([sparse.eye(d), np.ones((1, d))])
    data = np.append(2 + np.random.default_rng(0).normal(size=d), 5)
    noise = np.append(np.full(d, 0.3), 1e-3)
    np.savetxt("sd.txt", noise)
    options = f"{problem(prior, forward, data)} -noise_sd sd.txt -sarp_output run.nc"
    chosen, in_setup, in_draw = work(options + f" -sarp_pc_type {V}" * bool(V), draws, ranks)
    assert chosen == (V or "inverse") and in_setup <= setup and in_draw <= draw

    whitened = forward.toarray() / noise[:, None]
    precision = prior.toarray() + whitened.T @ whitened
    error = variable("posterior/x")[0] - np.linalg.solve(precision, whitened.T @ (data / noise))
    z = error @ np.linalg.cholesky(precision)
    total = error.sum(axis=1) / np.sqrt(np.linalg.solve(precision, np.ones(d)).sum())
    effective = draws / 2
    assert abs(z.mean(axis=0)).max() < 5 / np.sqrt(effective)
    assert abs((z**2).mean() - 1) < 4.5 * np.sqrt(2 / d / effective)
    assert abs((total**2).mean() - 1) < 4.5 * np.sqrt(2 / effective)


def intercept(n):
    d = n * n
    prior = sparse.block_diag([10 * laplacian(n) + 0.1 * sparse.eye(d), [[0.01]]])
    return problem(prior, sparse.hstack([sparse.eye(d), np.ones((d, 1))]), np.random.default_rng(0).poisson(3, d))


@on_ranks
def test_an_intercept_meets_no_cliff(ranks):
    for n in (70, 72):
        chosen, in_setup, in_draw = work(f"{intercept(n)} -likelihood poisson -sarp_warmup 10", 10, ranks)
        assert chosen == "inverse" and in_setup < 150 and in_draw < 2


@on_ranks
@pytest.mark.parametrize(("V", "condition"), [("jacobi", 40), ("multilevel", 3)])
def test_an_intercept_is_a_border(ranks, V, condition):
    work(f"{intercept(30)} -noise_sd 0.6 -sarp_pc_type {V}", 10, ranks)
    assert summary()["eigenvalue_max"] < condition * summary()["eigenvalue_min"]


@on_ranks
def test_precise_points_take_no_trial(ranks):
    rng = np.random.default_rng(0)
    stiffness = laplacian(40) + 0.02 * sparse.eye(1600)
    points = (0.3 * sparse.eye(1600) + 0.7 * sparse.eye(1600, k=1)).tocsr()[rng.choice(1599, 100, replace=False)]
    options = f"{problem(stiffness @ stiffness, points, rng.normal(size=100))} -noise_sd 4e-6"
    assert work(options, 10, ranks) == work(f"{options} -sarp_pc_type inverse", 10, ranks)
    assert summary()["products"]["setup"] < 30


@on_ranks
def test_a_stiff_random_walk_takes_no_trial(ranks):
    second = difference(19999) @ difference(20000)
    options = f"{problem(1e10 * second.T @ second, sparse.eye(20000), np.sin(np.arange(20000) / 2e3))} -noise_sd 0.3"
    assert work(options, 10, ranks) == work(f"{options} -sarp_pc_type inverse", 10, ranks)
    assert summary()["products"]["setup"] < 30


@on_ranks
def test_a_trial_ends_once_it_has_lost(ranks):
    """The entries show nothing of this matrix's condition number of 10^7, so Jacobi is tried. Finding that number would
    take it over a thousand products."""
    mmwrite("Q.mtx", abs(laplacian(100)) + 1e-6 * sparse.eye(10000))
    chosen, in_setup, _ = work("-precision Q.mtx", 10, ranks)
    assert chosen == "inverse" and 5 < in_setup < 150


@pytest.mark.parametrize(
    ("options", "ranks"),
    [
        ("-grid 48,48 -shift 0.01", 1),
        ("-grid 48,48 -shift 0.01", 2),
        ("-grid 16,16,16 -shift 1", 1),
        ("-grid 40,40 -shift 1e-3 -sarp_pc_factor_max_rows 0", 1),
        ("-grid 12,12 -shift 0.1 -data y.txt -likelihood poisson", 1),
    ],
)
def test_a_run_uses_what_predict_marks(options, ranks):
    np.savetxt("y.txt", np.arange(144) % 5)
    table = sample(SARP, f"{options} -predict", ranks=ranks)
    (best,) = (line.split() for line in table.splitlines() if "<- best" in line)
    for draws in (10, 200):
        work(options, draws, ranks)
        assert [summary()["type"], summary()["pc_type"]] == best[:2]
    if "-data" not in options:
        totals = [float(row[12]) for row in map(str.split, table.splitlines()[2:22])]
        assert float(best[12]) < 1.1 * min(totals)


def test_a_checkpoint_resumes_under_another_choice():
    sample(SARP, f"-grid 9,9 -shift 0.1 {SAVING} -sarp_type chebyshev -sarp_pc_type jacobi -sarp_draws 20")
    before = variable("posterior/x")
    sample(SARP, f"-grid 9,9 -shift 0.1 {SAVING} -sarp_resume -sarp_draws 40")
    assert (summary()["type"], summary()["draws"]) == ("cn", 40)
    np.testing.assert_array_equal(variable("posterior/x")[:, :20], before)


def follow(options, output):
    """The options as the advice would have them."""
    (advice,) = (line for line in output.splitlines() if re.search("very slow|will not mix|a run needs", line))
    given = dict(zip(options.split()[::2], options.split()[1::2], strict=True))
    given |= re.findall(r"(-sarp_type|-sarp_pc_type) (\w+)", advice)
    dropped = re.findall(r"without (-\w+)", advice) + ["-sarp_step_size"] * ("Leave h" in advice)
    return " ".join(f"{name} {value}" for name, value in given.items() if name not in dropped)


@pytest.mark.parametrize(
    "options",
    [
        "-grid 3000 -shift 1e-7 -sarp_pc_type jacobi",
        "-grid 30,30 -shift 0.01 -sarp_type sla",
        "-grid 30,30 -shift 0.01 -sarp_theta 0 -sarp_pc_type none",
        "-grid 30,30 -shift 0.01 -sarp_type hmc -sarp_step_size 1e-4",
        "-grid 3000 -shift 1e-7 -sarp_pc_type none -sarp_pc_factor_max_rows 10",
    ],
)
def test_the_advice_of_a_slow_run_works(options):
    advised = follow(options, sample(SARP, f"{options} -predict"))
    assert "very slow" not in sample(SARP, f"{advised} -sarp_summary run.json -sarp_draws 200")
    assert summary()["products"]["sampling"] < 100 * summary()["ess_min"]


def test_the_sampler_that_predict_asks_for_runs():
    options = "-grid 10,10 -shift 1 -sarp_pc_type none -sarp_step_size 0.9"
    sample(SARP, follow(options, sample(SARP, f"{options} -predict")) + " -sarp_summary run.json")
    assert summary()["acceptance"] > 0.5


@on_ranks
def test_block_averages_need_no_dense_columns(ranks):
    side, draws = 48, 400
    axis = sparse.kron(sparse.eye(12), np.full((1, 4), 0.25))
    forward, prior = sparse.kron(axis, axis, "csr"), 1e6 * (laplacian(side) + 0.016 * sparse.eye(side**2))
    rng = np.random.default_rng(0)
    data, noise = 1e-3 * (2 + rng.normal(size=144)), 5e-5 * rng.uniform(0.5, 2, 144)
    np.savetxt("sd.txt", noise)
    options = f"{problem(prior, forward, data)} -noise_sd sd.txt -sarp_output run.nc"
    assert work(options, draws, ranks)[2] < 8

    whitened = forward.toarray() / noise[:, None]
    precision = prior.toarray() + whitened.T @ whitened
    error = variable("posterior/x")[0] - np.linalg.solve(precision, whitened.T @ (data / noise))
    seen = error @ whitened.T
    informed = np.linalg.solve(np.linalg.cholesky(whitened @ np.linalg.solve(precision, whitened.T)), seen.T).T
    for z in (error @ np.linalg.cholesky(precision), informed):
        assert abs(z.mean(axis=0)).max() < 5 / np.sqrt(draws / 2)
        assert abs((z**2).mean() - 1) < 4.5 * np.sqrt(2 / z.shape[1] / (draws / 2))
