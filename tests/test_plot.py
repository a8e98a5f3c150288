"""What sarp-plot puts on its page."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from launch import ROOT, SARP
from runs import sample, variable
from scipy import stats

pytestmark = pytest.mark.usefixtures("scratch")
PLOT = runpy.run_path(str(ROOT / "src" / "plot" / "sarp-plot"))
FAMILIES = {
    "gamma,2.5,3": stats.gamma(2.5, scale=1 / 3),
    "inverse_gamma,2.5,3": stats.invgamma(2.5, scale=3),
    "exponential,3": stats.expon(scale=1 / 3),
    "half_normal,3": stats.halfnorm(scale=3),
    "half_cauchy,3": stats.halfcauchy(scale=3),
    "lognormal,-1,3": stats.lognorm(3, scale=np.exp(-1)),
    "normal,-1,3": stats.norm(-1, 3),
    "uniform,-1,3": stats.uniform(-1, 4),
    "beta,2.5,3": stats.beta(2.5, 3),
}


def page(options):
    sample(SARP, f"-grid 6,5 -shift 0.5 {options} -sarp_draws 200 -sarp_warmup 40 -sarp_output run.nc")
    return {axes.get_title(): axes for axes in PLOT["draw"](PLOT["read"](Path("run.nc")), "run.nc").axes}


def test_priors_have_their_densities():
    t = np.array([0.1, 0.4, 0.9])
    for prior, known in FAMILIES.items():
        assert PLOT["prior_density"](prior, t, False) == pytest.approx(known.pdf(t)), prior
        assert PLOT["prior_support"](prior, False) == known.support(), prior
    for mean in (1, -1, -120):
        cut = stats.truncnorm(-mean / 3, np.inf, mean, 3)
        assert PLOT["prior_density"](f"normal,{mean},3", t, True) == pytest.approx(cut.pdf(t), rel=1e-3)


def test_each_posterior_lies_over_its_prior():
    """The data say little of so large a scale, whose draws therefore span decades."""
    np.savetxt("y.txt", np.random.default_rng(1).normal(size=30))
    panels = page("-data y.txt -scale_prior lognormal,8,2 -noise_sd_prior gamma,2.5,3")
    priors = {"scale": stats.lognorm(2, scale=np.exp(8)), "noise_sd": FAMILIES["gamma,2.5,3"]}
    for name, is_log in (("scale", True), ("noise_sd", False)):
        t, density = panels[name].lines[0].get_data()
        assert (panels[name].get_xscale() == "log") == is_log
        assert density == pytest.approx(priors[name].pdf(t) * t**is_log)
        heights, edges, _ = panels[name].patches[0].get_data()
        masses = heights * np.diff(np.log(edges) if is_log else edges)
        draws = variable(f"posterior/{name}").ravel()
        assert masses.cumsum() == pytest.approx(np.mean(draws[:, None] <= edges[1:], axis=0), abs=0.011)


def test_panels_that_say_nothing_are_left_out():
    optional = {"autocorrelation", "spectral density of VA", "acceptance"}
    assert optional & set(page("-sarp_type hmc -sarp_pc_type jacobi")) == optional
    assert optional & set(page("-sarp_type hmc -sarp_pc_type inverse")) == {"autocorrelation", "acceptance"}
    assert optional & set(page("-sarp_type cn -sarp_pc_type inverse")) == {"autocorrelation"}
