"""What the program makes of data that strain the Laplace reference."""

import json

import numpy as np
import pytest
import scipy.io
import scipy.sparse
import xarray
from launch import SARP, run


def sample(scratch, precision, data, *options, ranks):
    scipy.io.mmwrite(scratch / "Q.mtx", scipy.sparse.coo_matrix(np.array(precision, dtype=float)))
    np.savetxt(scratch / "y.txt", data)
    files = ["-precision", "Q.mtx", "-data", "y.txt", "-sarp_output", "run.nc", "-sarp_summary", "run.json"]
    return run(SARP, *files, *options, ranks=ranks, cwd=scratch, timeout=120)


def draws(scratch):
    with xarray.open_dataset(scratch / "run.nc", group="posterior") as posterior:
        return posterior.x.to_numpy()


@pytest.mark.parametrize(("ranks", "chains"), [(1, 1), (2, 4)])
def test_an_outlier_gives_a_second_mode(scratch, ranks, chains):
    """By quadrature the mode at 7 has 99% of the mass, and the other lies near 0.8."""
    options = ["-likelihood", "student", "-noise_sd", 0.003, "-sarp_chains", chains, "-sarp_draws", 200]
    result = sample(scratch, np.eye(2), [7, 0], *options, ranks=ranks)
    assert result.returncode == 0, result.stderr
    assert "do not trust" in result.stdout
    assert "Observation 1 is fitted in one mode and an outlier in the other" in result.stdout
    assert "second mode" in (scratch / "run.json").read_text()
    at_the_data = np.abs(draws(scratch)[:, :, 0].mean(axis=1) - 7) < 0.01
    assert list(at_the_data) == [True, False, True, True][:chains]


@pytest.mark.parametrize("ranks", [1, 2])
def test_an_island_without_cases_is_named(scratch, ranks):
    graph = [[1, -1, 0], [-1, 1, 0], [0, 0, 0]]
    result = sample(scratch, graph, [4, 6, 0], "-likelihood", "poisson", ranks=ranks)
    assert result.returncode == 2
    assert "bound unknown 3 (counting from 1) from below" in result.stderr


@pytest.mark.parametrize("ranks", [1, 2])
def test_lp_survives_a_tiny_noise(scratch, ranks):
    precision, row = np.array([[2, -1, 0], [-1, 2, -1], [0, -1, 2]]), np.array([0.3, 0.7, 0])
    scipy.io.mmwrite(scratch / "F.mtx", scipy.sparse.coo_matrix(row[None]))
    result = sample(scratch, precision, [15], "-forward", "F.mtx", "-noise_sd", 1e-8, ranks=ranks)
    assert result.returncode == 0, result.stderr
    assert "do not trust" not in result.stdout
    x = draws(scratch)[0]
    lp = -np.einsum("ki,ij,kj->k", x, precision, x) / 2 - ((x @ row - 15) / 1e-8) ** 2 / 2
    assert json.loads((scratch / "run.json").read_text())["quantities"]["lp"]["mean"] == pytest.approx(
        lp.mean(), abs=1e-4
    )


def replicates(scratch, groups, *options, ranks):
    """Each group has the readings of one unknown, as pairs of a value and its noise."""
    owners = [k for k, group in enumerate(groups) for _ in group]
    data, noises = np.concatenate(groups).T
    scipy.io.mmwrite(scratch / "F.mtx", scipy.sparse.coo_matrix(np.eye(len(groups))[owners]))
    np.savetxt(scratch / "sd.txt", noises)
    student = ["-forward", "F.mtx", "-likelihood", "student", "-noise_sd", "sd.txt"]
    result = sample(scratch, 0.01 * np.eye(len(groups)), data, *student, *options, ranks=ranks)
    assert result.returncode == 0, result.stderr
    return result.stdout


# By quadrature the mean is 0.9986, and the standard deviation 0.014.
PRECISE_MINORITY = [(0, 0.01), (0.01, 0.01), (1, 0.02), (1.005, 0.02), (0.995, 0.02)]
ONE_OUTLIER = [(1, 0.02), (1.01, 0.02), (0.99, 0.02), (4, 0.02)]
TWO_TO_ONE = [(2.85, 0.031), (1, 0.007), (1, 0.007)]
ON_BOTH_SIDES = [(3, 0.02), *PRECISE_MINORITY]


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize(
    "groups", [[PRECISE_MINORITY], [ON_BOTH_SIDES], [TWO_TO_ONE], [ONE_OUTLIER, PRECISE_MINORITY] * 20]
)
def test_the_majority_of_replicates_wins(scratch, groups, ranks):
    report = replicates(scratch, groups, "-sarp_draws", 200, ranks=ranks)
    assert "second mode" not in report
    assert draws(scratch).mean(axis=(0, 1)) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize(
    "groups",
    [
        [[(2, 0.02), (5, 0.03)]],
        [[(-1, 0.02), (1, 0.02)]],
        [*[ONE_OUTLIER] * 30, [(2, 0.02), (2.02, 0.02), (5, 0.02), (5.01, 0.02)]],
    ],
)
def test_evenly_divided_replicates_are_reported(scratch, groups, ranks):
    assert "second mode" in replicates(scratch, groups, "-sarp_draws", 20, ranks=ranks)


def test_a_robust_regression_has_one_mode(scratch):
    random = np.random.default_rng(0)
    design = np.column_stack([np.ones(40), random.normal(size=(40, 2))])
    data = design @ [1, 2, -1] + 0.1 * random.normal(size=40)
    data[:4] += [5, -8, 20, 5]
    scipy.io.mmwrite(scratch / "F.mtx", scipy.sparse.coo_matrix(design))
    options = ["-forward", "F.mtx", "-likelihood", "student", "-noise_sd", 0.1]
    assert "nothing wrong" in sample(scratch, 0.01 * np.eye(3), data, *options, ranks=1).stdout


def random_walk(order):
    differences = np.diff(np.eye(10), order, axis=0)
    return differences.T @ differences


@pytest.mark.parametrize(
    ("options", "ranks"),
    [
        ("-likelihood poisson", 1),
        ("-likelihood binomial -trials 40", 2),
        ("-likelihood student -noise_sd 0.1", 1),
        ("-likelihood poisson -matrix_free", 2),
    ],
)
def test_an_indefinite_prior_is_refused_and_a_rounded_one_is_not(scratch, options, ranks):
    options = [*options.split(), "-sarp_draws", 10, "-sarp_warmup", 10]
    result = sample(scratch, random_walk(1) - 0.05 * np.eye(10), [20] * 10, *options, ranks=ranks)
    assert result.returncode == 2 and "is indefinite" in result.stderr
    rounded = np.round(random_walk(2) / 3, 5)
    assert np.linalg.eigvalsh(rounded)[0] < -1e-6
    result = sample(scratch, rounded, [20] * 10, *options, ranks=ranks)
    assert result.returncode == 0, result.stderr


def test_gaussian_noise_makes_up_for_an_indefinite_prior(scratch):
    result = sample(scratch, random_walk(1) - 0.05 * np.eye(10), [20] * 10, "-noise_sd", 1, ranks=1)
    assert result.returncode == 0, result.stderr
    assert draws(scratch).mean() == pytest.approx(20 / 0.95, abs=0.1)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_steep_side_does_not_diverge(scratch, ranks):
    """A count of zero under a vague prior is a wall on one side."""
    problem = [0.01 * np.eye(6), [0, 0, 1, 5, 1000, 0], "-likelihood", "poisson", "-sarp_chains", 4]
    assert "diverged" not in sample(scratch, *problem, ranks=ranks).stdout
    grid = np.linspace(-60, 5, 10000)
    exact = np.average(grid, weights=np.exp(-0.005 * grid**2 - np.exp(grid)))
    assert draws(scratch).reshape(-1, 6)[:, [0, 1, 5]].mean() == pytest.approx(exact, abs=0.6)
