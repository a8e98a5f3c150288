"""The quantiles of each entry, against those of the stored draws."""

import numpy as np
import pytest
from launch import SARP
from runs import SAVING, refusal, sample, variable

import sarp

pytestmark = pytest.mark.usefixtures("scratch")
LEVELS = [0.001, 0.025, 0.5, 0.9]


def check(draws, quantiles, resolution):
    """The draws' own quantile is any value between two of them."""
    low, high = (np.quantile(draws, LEVELS, axis=0, method=method) for method in ("lower", "higher"))
    assert np.all((quantiles > low - 2 * resolution) & (quantiles < high + 2 * resolution))
    assert np.all(resolution < np.ptp(draws, axis=0) / 31)
    assert np.mean(np.abs(quantiles - (low + high) / 2)[1:] / draws.std(axis=0)) < 0.02


@pytest.mark.parametrize(
    ("model", "ranks"),
    [
        ("-shift 0.1 -mean 3", 1),
        ("-shift 0.1 -sd 1e-20 -mean -1e-14 -sarp_chains 3 -sarp_chain_groups 2", 2),
        ("-data y.txt -likelihood poisson -scale 0.1 -intercept -sarp_chains 2", 2),
    ],
)
def test_they_are_within_their_resolution(model, ranks):
    np.savetxt("y.txt", np.arange(20) % 3)
    sample(
        SARP, f"-grid 5,4 {model} -sarp_output run.nc -sarp_draws 1500 -sarp_quantiles 0.001,0.025,0.5,0.9", ranks=ranks
    )
    assert variable("moments/probability").tolist() == LEVELS
    check(
        variable("posterior/x").reshape(-1, 20), variable("moments/quantiles"), variable("moments/quantile_resolution")
    )


def test_python_has_them_in_the_fields_shape():
    run = sarp.sample(prior=sarp.Matern(grid=(4, 5), range=2, sd=3), quantiles=LEVELS, draws=3000)
    check(run.draws[0], np.array([run.quantiles[level] for level in LEVELS]), run.quantile_resolution)


def test_a_single_draw_is_all_its_quantiles():
    run = sarp.sample(precision=np.eye(2), mean=[1, -1e30], quantiles=LEVELS, draws=1)
    assert all(np.array_equal(values, run.draws[0, 0]) for values in run.quantiles.values())


def test_bad_requests_are_refused():
    options = f"-grid 3 -shift 1 {SAVING}"
    for levels in ("2.5,97.5", "0.9,0.1", "0.5,", "half", "0", ",".join(str(k / 20) for k in range(1, 20))):
        assert "-sarp_quantiles" in refusal(SARP, f"{options} -sarp_quantiles {levels}")
    sample(SARP, f"{options} -sarp_draws 9")
    assert "was without -sarp_quantiles" in refusal(SARP, f"{options} -sarp_resume -sarp_quantiles 0.5")
