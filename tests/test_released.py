"""Programs that are built outside the tree: those of earlier releases, unchanged, and one that adds types of its own.

The files in released/ never change. test_restart.py and test_checkpoints.py open the earlier files.
"""

import functools
import re

import arviz
import numpy as np
import pytest
from launch import BUILD, ROOT, SARP
from runs import sample, summary, variable
from test_install import MPICC, shell

pytestmark = pytest.mark.usefixtures("scratch")
RELEASED = ROOT / "tests" / "released" / "0.1.0"


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    """Compiles a source against the installed headers and library."""
    prefix = tmp_path_factory.mktemp("installed")
    shell(f"make install BUILD={BUILD} PREFIX={prefix}", ROOT)

    @functools.cache
    def compile_and_link(source):
        flags = f"$(PKG_CONFIG_PATH={prefix}/lib/pkgconfig pkg-config --cflags --libs sarp)"
        shell(f"{MPICC} -O1 -Werror {source} {flags} -o {source.stem}", prefix)
        return prefix / source.stem

    return compile_and_link


def test_the_functions_types_and_constants_remain(build):
    assert sample(build(RELEASED / "interface.c"), "") == ""


@pytest.mark.parametrize(
    ("name", "options", "order"),
    [
        ("minimal", "", 100),
        ("shells", "", 1024),
        ("deblur", "-size 32", 1024),
        ("permeability", "-size 12 -sarp_draws 300", 144),
        ("aristoff_bangerth", "-sarp_warmup 20 -sarp_draws 20", 64),
    ],
)
def test_the_examples_build_and_run(build, name, options, order):
    sample(build(RELEASED / f"{name}.c"), f"{options} -sarp_summary run.json", ranks=2)
    assert summary()["dimension"] == order
    assert summary()["self_check"]["status"] != "failed" and summary()["acceptance"] > 0.1


def test_the_options_remain():
    listed = set(re.findall(r"^ *(-\w+)", sample(SARP, "-help"), re.M))
    assert set((RELEASED / "options.txt").read_text().split()) - listed == set()


def test_the_summary_keys_remain():
    def keys(facts):
        for key, value in facts.items():
            yield key
            if isinstance(value, dict):
                yield from (f"{key}/{inner}" for inner in keys(value))

    sample(SARP, "-grid 4,4 -shift 1 -sarp_summary run.json")
    assert set((RELEASED / "summary_keys.txt").read_text().split()) - set(keys(summary())) == set()


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_sampler_and_a_v_from_outside_are_exact(build, ranks):
    sample(build(ROOT / "examples" / "extend.c"), "-sarp_output run.nc -sarp_summary run.json", ranks=ranks)
    assert (summary()["type"], summary()["pc_type"], summary()["verdict"]) == ("walk", "diagonal", "ok")

    # phi sees the first entry alone, and the others are Gaussian given that.
    covariance = np.linalg.inv(np.diag([2.0, 3, 4, 5]) - np.eye(4, k=1) - np.eye(4, k=-1))
    centre, slopes = covariance.sum(axis=1), covariance[0] / covariance[0, 0]
    first = np.linspace(-8, 4, 2001)
    weights = np.exp(-((first - centre[0]) ** 2) / (2 * covariance[0, 0]) - np.exp(first))
    shift = np.average(first - centre[0], weights=weights)
    spread = np.average((first - centre[0] - shift) ** 2, weights=weights)
    error = variable("posterior/x")[0] - centre - slopes * shift
    variances = covariance.diagonal() + slopes**2 * (spread - covariance[0, 0])
    for series in (*error.T, *(error**2 - variances).T):
        assert abs(series.mean()) < 4 * arviz.mcse(series)
