"""The program: it samples the problem that its options describe, and refuses bad input with one message."""

import functools
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
import scipy.stats
from dense import Z_LIMIT, compare, sample, sample_matrix
from launch import DATA, ENVIRONMENT, ROOT, SARP, VERSION, command, run

GRID = "-grid 2,2 -shift 1"

# validation/matrices.py adds the large one, and runs each on both numbers of ranks.
MATRICES = [path.name for path in sorted(DATA.glob("matrices/spd/*")) if path.stem != "bcsstk15"]


def laplacian(*sizes):
    """x fastest."""
    total = np.zeros((1, 1))
    for size in sizes:
        difference = np.diff(np.eye(size), axis=0)
        total = np.kron(np.eye(size), total) + np.kron(difference.T @ difference, np.eye(len(total)))
    return total


def refusal(*arguments, ranks=1):
    result = run(SARP, *arguments, ranks=ranks, timeout=120)
    assert result.returncode == 2, result.stdout + result.stderr
    assert re.fullmatch(r"sarp: .+\n", result.stderr)
    assert "Draws" not in result.stdout
    return result.stderr


def test_main_command(data, scratch):
    matrix = data.absolute() / "matrices" / "spd" / "gr_30_30.mtx"
    outcome = sample_matrix(scratch, matrix, "-sarp_type", "hmc", ranks=2)
    assert outcome.correct, outcome
    assert [outcome.summary[key] for key in ("type", "ranks", "dimension")] == ["hmc", 2, 900]


@pytest.mark.parametrize(("name", "ranks"), [(name, 1 + i % 2) for i, name in enumerate(MATRICES or ["missing"])])
def test_outside_matrices(data, scratch, name, ranks):
    outcome = sample_matrix(scratch, data / "matrices" / "spd" / name, ranks=ranks)
    assert outcome.correct, outcome


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("matrices/not-spd/nist_ex1_crlf.mtx", "not symmetric"),
        ("matrices/not-spd/pores_1.mtx", "not symmetric"),
        ("matrices/not-spd/tumorAntiAngiogenesis_2.mtx", "indefinite"),
        ("disease/germany_icar.mtx", "singular"),
    ],
)
def test_outside_matrices_refused(data, name, reason, ranks):
    message = refusal("-precision", data / name, ranks=ranks)
    assert reason in message
    assert name in message


@pytest.mark.parametrize(
    ("sizes", "options", "ranks"),
    [("7", "", 1), ("4,3", "-matrix_free", 2), ("2,3,4", "-sarp_chains 2 -sarp_chain_groups 2", 2), ("2,1", "", 3)],
)
def test_grid(scratch, sizes, options, ranks):
    precision = laplacian(*map(int, sizes.split(",")))
    precision = 3 * (precision + 0.2 * np.eye(len(precision)))
    mean = np.arange(len(precision)) - 2.5
    np.save("mean.npy", mean)
    arguments = f"-grid {sizes} -shift 0.2 -scale 3 -mean mean.npy -sarp_draws 2e3 {options}".split()
    summary, draws = sample(scratch, *arguments, ranks=ranks)
    outcome = compare(summary, draws, precision, mean)
    assert outcome.correct, outcome
    assert (summary["pc_type"] == "none") == ("-matrix_free" in options)


def test_gaussian_observations(scratch):
    rng = np.random.default_rng(2)
    forward, y, noise = rng.normal(size=(4, 6)), rng.normal(size=4), np.array([0.1, 0.2, 0.5, 1])
    scipy.io.mmwrite("F.mtx", scipy.sparse.coo_array(forward))
    scipy.io.mmwrite("Q.mtx", -laplacian(6))
    np.savetxt("y.csv", np.c_[noise, y], delimiter=",", header="sd,y", comments="")
    precision = 2 * (laplacian(6) + 0.5 * np.eye(6)) + forward.T / noise**2 @ forward
    arguments = "-precision Q.mtx -shift -0.5 -scale -2 -data y.csv:y -forward F.mtx -noise_sd y.csv:1"
    summary, draws = sample(scratch, *arguments.split(), ranks=2)
    outcome = compare(summary, draws, precision, np.linalg.solve(precision, forward.T @ (y / noise**2)))
    assert outcome.correct, outcome


@pytest.mark.parametrize(
    ("options", "y", "likelihood"),
    [
        ("student -noise_sd 0.4 -degrees_of_freedom 1.5", 3, lambda x: scipy.stats.t.pdf(3, 1.5, x, 0.4)),
        ("poisson -exposure y.txt:exposure", 3, lambda x: scipy.stats.poisson.pmf(3, 8 * np.exp(x))),
        ("bernoulli", 1, lambda x: 1 / (1 + np.exp(-x))),
    ],
    ids=["student", "poisson", "bernoulli"],
)
def test_likelihoods_match_quadrature(scratch, options, y, likelihood):
    Path("y.txt").write_text(f"y exposure\n{y} 8\n")
    summary, draws = sample(scratch, *f"-grid 1 -shift 1 -data y.txt:y -sarp_draws 8000 -likelihood {options}".split())
    x = np.linspace(-10, 10, 4001)
    weights = np.exp(-(x**2) / 2) * likelihood(x)
    mean = np.average(x, weights=weights)
    variance = np.average((x - mean) ** 2, weights=weights)
    assert summary["ess_min"] > 400
    assert abs(draws.mean() - mean) < Z_LIMIT * np.sqrt(variance / min(summary["ess_min"], len(draws)))


def test_predict_draws_nothing(scratch):
    result = run(SARP, *GRID.split(), "-predict", "-sarp_summary", "run.json")
    assert result.returncode == 0, result.stderr
    assert "hmc" in result.stdout
    assert json.loads(Path("run.json").read_text())["acceptance"] is None


@pytest.mark.parametrize(
    ("arguments", "message", "ranks"),
    [
        ("", "-precision FILE or -grid", 1),
        ("Q.mtx", '"Q.mtx" is not an option', 1),
        ("-grid 8, 8", '"8" after -grid 8,', 1),
        ("-grid 8x8", "-grid 8x8: the value must be", 1),
        ("-grid 2,2,2,2", "1 to 3 whole numbers", 1),
        ("-grid 8,8", "singular", 1),
        ("-grid 8,8", "singular", 2),
        ("-grid 2e9,2e9,2e9 -shift 1", "too many", 2),
        ("-grid 8,8 -shift 1,5", "-shift 1,5", 1),
        (f"{GRID} -sarp_draws -3", "-sarp_draws -3", 2),
        (f"{GRID} -sarp_output", "-sarp_output has no value", 1),
        ("-precision absent.mtx -sarp_drwas 5", "Did you mean -sarp_draws?", 2),
        ("-precision absent.mtx -sarp_pc_typ none", "Did you mean -sarp_pc_type?", 1),
        (f"{GRID} -seed 5", "Did you mean -sarp_seed?", 1),
        ("--grid=8,8", "as in -grid 8,8", 1),
        (f"{GRID} -n=3", "Unknown option -n=3", 1),
        (f"{GRID} -sarp_spectrum_eps_toll 1", "-sarp_spectrum_eps_toll was not used", 2),
        ("-options_file typo.txt", "Did you mean -shift?", 1),
        (f"{GRID} -precision wide.mtx", "-precision and -grid", 1),
        (f"{GRID} -rhs y.txt -mean y.txt", "-rhs and -mean", 1),
        (f"{GRID} -noise_sd 1", "-noise_sd applies only with -data", 1),
        (f"{GRID} -data y.txt", "needs -noise_sd", 1),
        (f"{GRID} -data y.txt -noise_sd nan", "-noise_sd nan: the value must be", 1),
        (f"{GRID} -data y.txt -noise_sd 1 -exposure y.txt", "only with -likelihood poisson", 1),
        (f"{GRID} -data y.txt -likelihood poison", "Did you mean poisson?", 1),
        (f"{GRID} -data y.txt -likelihood poisson", "-data y.txt: Observation 4", 2),
        (f"{GRID} -data y.txt -noise_sd y.txt:1", "-noise_sd y.txt:1: ", 1),
        (f"{GRID} -data y.txt -noise_sd 1 -forward wide.mtx", "-forward wide.mtx: sizes do not match", 2),
        (f"{GRID} -rhs y.txt:1 -sarp_summary ./y.txt", "would overwrite an input", 1),
        (f"{GRID} -rhs y.txt -sarp_view_mean ascii:y.txt", "would overwrite an input", 1),
        ("-options_file grid.txt -sarp_summary grid.txt", "would overwrite an input", 1),
        (f"{GRID} -scale 1e-200", "Choose units", 1),
        ("-grid 5 -shift 1 -mean y.txt", "-mean y.txt: sizes do not match", 2),
        ("-precision wide.mtx", "not square", 2),
        ("-precision saddle.mtx", "saddle.mtx: The precision matrix is indefinite", 1),
        ("-precision saddle.mtx -matrix_free", "indefinite", 2),
        ("-precision short.mtx -sarp_chains 2 -sarp_chain_groups 2", "short.mtx, line 3", 2),
    ],
)
def test_bad_input(scratch, arguments, message, ranks):
    header = "%%MatrixMarket matrix array real general\n"
    Path("wide.mtx").write_text(f"{header}1 2\n1\n1\n")
    Path("short.mtx").write_text(f"{header}2 2\n1\n")
    Path("saddle.mtx").write_text(f"{header}2 2\n1\n2\n2\n1\n")
    Path("y.txt").write_text("1\n2\n3\n-4\n")
    Path("grid.txt").write_text("-grid 2,2\n-shift 1\n")
    Path("typo.txt").write_text("-grid 2,2\n-shfit 1\n")
    assert message in refusal(*shlex.split(arguments), ranks=ranks)


def test_a_singular_matrix_with_fair_pivots_is_refused(scratch):
    """The null vector is small where the factor ends, so its last pivot is 1e-9."""
    null = 0.5 ** np.arange(11)
    null /= np.linalg.norm(null)
    for name, vector in {"falling.npy": null, "rising.npy": null[::-1]}.items():
        np.save(name, np.eye(11) - (1 - 1e-15) * np.outer(vector, vector))
        assert "singular" in refusal("-precision", name, "-sarp_pc_type", "inverse")


def test_the_map_search_descends_a_long_exponential(scratch):
    Path("y.txt").write_text("y mean\n5 120\n")
    summary, draws = sample(
        scratch, *["-grid", 1, "-shift", 4, "-mean", "y.txt:2", "-data", "y.txt:1", "-likelihood", "poisson"]
    )
    x = np.linspace(5, 7, 2001)
    density = -2 * (x - 120) ** 2 + 5 * x - np.exp(x)
    mean = np.average(x, weights=np.exp(density - density.max()))
    assert summary["ess_min"] > 100
    assert abs(draws.mean() - mean) < Z_LIMIT * draws.std() / np.sqrt(summary["ess_min"])


def test_a_state_that_never_changes_is_doubted(scratch):
    summary, _ = sample(scratch, *f"{GRID} -sarp_time 1e-300 -sarp_draws 200".split())
    assert (summary["verdict"], summary["ess_min"]) == ("doubtful", 1)


def test_predictions_for_a_step_that_only_some_samplers_take():
    result = run(SARP, *GRID.split(), "-predict", "-sarp_step_size", 1.9)
    assert result.returncode == 0, result.stderr
    assert re.search(r"^chebyshev +none .*stability limit", result.stdout, re.M)
    assert re.search(r"^cn +inverse .* 1\.9 ", result.stdout, re.M)


def test_error_on_one_rank_ends_all():
    """The second rank alone has a bad option, and the first waits for it in a collective call."""
    launcher = command(SARP, ranks=2)[:-3]
    each = ["-n", 1, SARP, *GRID.split()]
    result = run(*launcher, *each, ":", *each, "-scale", "nan", timeout=120)
    assert result.returncode == 2
    assert result.stderr.count("sarp: Option -scale nan") == 1


def test_options_of_petsc_pass(monkeypatch):
    monkeypatch.setitem(ENVIRONMENT, "PETSC_OPTIONS", "-meant_for_another_program")
    late = "-log_view -options_left 0 -malloc_dump -memory_view -sarp_spectrum_eps_tol 1e-3 -sarp_report"
    result = run(SARP, *GRID.split(), *late.split())
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("\nAcceptance ") == 1
    assert "SarpStep" in result.stdout


@functools.cache
def output_of(option):
    result = run(SARP, option)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_version():
    assert output_of("--version").startswith(f"sarp {VERSION} ")


def test_manual_agrees_with_help():
    """A default that is a literal stands in backticks, and one that -help calls unset is described in words."""
    listed = dict(re.findall(r"^  (-\w+)(?: <(.*?)>)?:", output_of("-help"), re.M))
    page = (ROOT / "docs" / "options.md").read_text().partition("## Options of PETSc")[0]
    documented = dict(re.findall(r"^\| `(-\w+)[^`]*` \|(?: `(.*?)`)?", page, re.M))
    assert len(listed) > 50
    assert documented == {name: "" if default == "unset" else default for name, default in listed.items()}


@pytest.mark.parametrize("ranks", [1, 2])
def test_floating_point_traps(scratch, ranks):
    Path("y.txt").write_text("0\n3\n1\n7\n")
    files = "-sarp_output run.nc -sarp_summary s.json -sarp_checkpoint saved -sarp_draws 200 -sarp_view"
    for options in (f"-data y.txt -likelihood poisson -sarp_chains 2 {files}", "-sarp_type sla", "-predict"):
        result = run(SARP, *f"{GRID} {options} -fp_trap".split(), ranks=ranks, timeout=120)
        assert result.returncode == 0, result.stdout + result.stderr
    assert json.loads(Path("s.json").read_text())["verdict"] in ("ok", "doubtful")
