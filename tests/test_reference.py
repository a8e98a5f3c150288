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
