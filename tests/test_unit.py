"""Each case of each C program in unit/, on each number of ranks that it asks for."""

import functools
import re
import subprocess

import pytest
from launch import BUILD, RANKS, ROOT, run


def cases():
    for source in sorted((ROOT / "tests" / "unit").glob("*.c")):
        for line in run(BUILD / "tests" / source.stem, "-list").stdout.splitlines():
            name, counts = line.split()
            for ranks in counts.lstrip("="):
                marks = [pytest.mark.xdist_group(source.stem + ("" if RANKS > 1 else ranks))]
                yield pytest.param(
                    source.stem, name, int(ranks), marks=marks + [pytest.mark.own_ranks] * ("=" in counts)
                )


@functools.cache
def run_program(program, ranks, *arguments):
    return run(BUILD / "tests" / program, *arguments, *["-parallel_cases"] * (ranks == RANKS > 1), ranks=ranks)


@pytest.mark.parametrize(("program", "case", "ranks"), list(cases()))
def test_case(program, case, ranks):
    # Starting MPI takes longer than most cases, so they share a process. If that fails, the last case to begin there
    # takes the blame, even if it would pass alone. Those that never began get a process each.
    result = run_program(program, ranks)
    begun = re.findall(r"^begin (\w+)$", result.stdout, re.M)
    if result.returncode and begun and case not in begun:
        result = run_program(program, ranks, "-case", case)
        begun = [case]
    assert result.returncode == 0 or case in begun[:-1], result.stdout + result.stderr
    if f"skip {case} " in result.stdout:
        pytest.skip("outside data is missing")
    assert f"ok {case} " in result.stdout


def test_a_case_that_fails_only_after_another_fails_the_suite(monkeypatch):
    def leaky(_program, _ranks, *arguments):
        if arguments:
            return subprocess.CompletedProcess([], 0, f"begin {arguments[1]}\nok {arguments[1]} (0 s)\n", "")
        return subprocess.CompletedProcess([], 1, "begin first\nok first (0 s)\nbegin second\n", "")

    monkeypatch.setitem(globals(), "run_program", leaky)
    test_case("leaky", "first", 1)
    test_case("leaky", "third", 1)
    with pytest.raises(AssertionError):
        test_case("leaky", "second", 1)
