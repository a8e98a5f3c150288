"""The Python package under mpirun, and beside petsc4py and FEniCSx."""

import os
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from launch import ROOT, run

import sarp
from sarp import _core

pytestmark = pytest.mark.usefixtures("scratch")
SCRIPTS = ROOT / "tests" / "scripts"
HOST = os.environ.get("FENICS_PYTHON", "/usr/bin/python3")
HAS_HOSTS_INDICES = _core.INDEX.itemsize == 4


def succeed(*arguments, ranks=1):
    result = run(*arguments, ranks=ranks, timeout=300)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def need(module):
    if not Path(HOST).exists() or "PETSC_DIR" in os.environ or run(HOST, "-c", f"import {module}").returncode:
        pytest.skip(f"{HOST} has no {module} for this PETSc")


@pytest.mark.parametrize("case", ["whole_arrays", "grid", "groups"])
def test_every_rank_gets_the_draws_of_one(case):
    succeed(sys.executable, SCRIPTS / "on_ranks.py", case, 3, ranks=3)
    parallel = [np.load(f"{rank}.npy") for rank in range(3)]
    succeed("env", "PMI_RANK=0", sys.executable, SCRIPTS / "on_ranks.py", case, 1)
    for draws in parallel:
        np.testing.assert_allclose(draws, np.load("0.npy"), atol=1e-7)


def test_an_exception_on_one_rank_comes_out_on_all_and_the_next_run_works():
    succeed(sys.executable, SCRIPTS / "on_ranks.py", "one_rank_raises", 2, ranks=2)
    for rank in range(2):
        assert "in faulty_potential" in Path(f"{rank}.txt").read_text()
    np.testing.assert_array_equal(np.load("0.npy"), np.load("1.npy"))


def test_whole_arrays_that_differ_are_refused():
    result = run(sys.executable, SCRIPTS / "on_ranks.py", "data_differ", 2, ranks=2, timeout=60)
    assert "ValueError: data differs between the ranks" in result.stderr


@pytest.mark.parametrize("ranks", [1, 2])
def test_petsc4py_is_shared_or_refused(ranks):
    """Debian's petsc4py has 32-bit indices, so beside a build with 64 it is on another PETSc."""
    need("petsc4py.PETSc")
    result = run(HOST, SCRIPTS / "with_petsc4py.py", ranks=ranks, timeout=120)
    if HAS_HOSTS_INDICES:
        assert "matched" in result.stdout, result.stderr
    else:
        assert re.search(f"{sarp.Error.__name__}: .*[aA]nother PETSc", result.stderr)


@pytest.mark.skipif(not HAS_HOSTS_INDICES, reason="FEniCSx is on another PETSc")
def test_the_fenicsx_example():
    need("dolfinx")
    example = ROOT / "examples" / "conductivity.py"
    report = succeed(HOST, example, ranks=2)
    assert "Self-check  passed" in report
    assert float(re.search(r"relative error of (.*)", report)[1]) < 0.5
    assert len(example.read_text().splitlines()) < 100


def test_the_numpy_example():
    report = succeed(sys.executable, ROOT / "examples" / "heat.py")
    assert "The diagnostics find nothing wrong" in report
    assert int(re.search(r"at (\d+)% of the rod", report)[1]) >= 85
