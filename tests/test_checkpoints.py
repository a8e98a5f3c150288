"""What a checkpoint accepts and refuses: earlier formats, other plans, small changes beside large numbers, and a stop
during set-up."""

import shutil
import signal
import struct
import subprocess
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from launch import BUILD, ENVIRONMENT, ROOT, SARP, command
from runs import SAVING, refusal, sample, snapshot, summary, variable

pytestmark = pytest.mark.usefixtures("scratch")
HEADER, SECTION = 432, 64
RESUME = "-sarp_checkpoint run.ckpt -sarp_resume"
FORMAT2 = "-grid 3,2 -shift 1 -sarp_type chebyshev -sarp_pc_type jacobi -sarp_warmup 5 -sarp_seed 1 -sarp_chains 2"


def copy_fixture(name):
    shutil.copytree(ROOT / "tests" / name, Path(), dirs_exist_ok=True)


def write_diagonal(entries):
    scipy.io.mmwrite("Q.mtx", scipy.sparse.diags(entries).tocoo(), precision=17)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_corrected_small_count_is_refused(ranks):
    write_diagonal([1.0, 1.0])
    options = f"-precision Q.mtx -data y.txt -likelihood poisson -sarp_warmup 20 -sarp_draws 10 {RESUME}"
    np.savetxt("y.txt", [1e7, 3])
    sample(SARP, options)
    assert "Resuming" in sample(SARP, options, ranks=ranks)
    np.savetxt("y.txt", [1e7, 8])
    assert "phi, or its data, differs" in refusal(SARP, options, ranks=ranks)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_small_entry_changed_beside_large_ones_is_refused(ranks):
    diagonal, b = np.array([1e14, 1e14, 1e14, 1e-3]), np.array([1e12, -1e12, 1e12, 0.03])
    options = f"-precision Q.mtx -rhs b.txt -sarp_draws 10 {RESUME}"
    write_diagonal(diagonal)
    np.savetxt("b.txt", b)
    sample(SARP, options)
    assert "Resuming" in sample(SARP, options, ranks=ranks)
    np.savetxt("b.txt", b * [1, 1, 1, 2])
    assert "b, or the mean, differs" in refusal(SARP, options, ranks=ranks)
    np.savetxt("b.txt", b)
    write_diagonal(diagonal * [1, 1, 1, 2])
    assert "the precision A differs" in refusal(SARP, options, ranks=ranks)


@pytest.mark.parametrize("ranks", [1, 2])
def test_format_2_still_resumes(ranks):
    """These files are never made anew. On two ranks, a section gets a name that this release does not know."""
    copy_fixture("format2")
    old = np.fromfile("run.ckpt.draws1")
    if ranks == 2:
        data = bytearray(Path("run.ckpt").read_bytes())
        place = data.index(b"slowest_mode\0")
        assert (place - HEADER) % SECTION == 0
        data[place : place + 12] = b"from_future!"
        struct.pack_into("q", data, HEADER - 16, zlib.crc32(data[HEADER:]))
        struct.pack_into("q", data, HEADER - 8, zlib.crc32(data[: HEADER - 8]))
        Path("run.ckpt").write_bytes(data)
    assert "and 8 draws" in sample(SARP, f"{FORMAT2} {SAVING} -sarp_resume -sarp_draws 20", ranks=ranks)
    x = variable("posterior/x")
    np.testing.assert_array_equal(np.sort(x[:, :8].ravel()), np.sort(old[old != 0]))
    np.testing.assert_allclose(variable("moments/variance"), x.reshape(40, 6).var(axis=0, ddof=1))


LEARNT = "-shift 1 -sd_prior half_normal,1 -noise_sd_prior gamma,4,10 -sarp_quantiles 0.1,0.9 -sarp_store_pointwise"


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize(
    ("name", "program", "options"),
    [
        ("learnt", SARP, f"-grid 3,2 -data y.txt {LEARNT}"),
        ("edges", SARP, "-grid 3,2 -data y.txt -field total_variation -scale 2 -nonnegative 5 -noise_sd 0.3"),
        ("coarse", BUILD / "tests" / "drivers" / "curved", "-problem scale -noise 0.5 -d 4 -tilted -coarse 1"),
    ],
    ids=["learnt", "edges", "coarse"],
)
def test_the_optional_sections_of_format_2_still_resume(name, program, options, ranks):
    """Release 0.2.0 made these, and they are never made anew. The draws that they hold must come back whole."""
    copy_fixture("format2-sections")
    options += f" -sarp_seed 1 -sarp_chains 2 -sarp_warmup 30 -sarp_checkpoint {name}.ckpt -sarp_resume -sarp_progress"
    assert "and 8 draws" in sample(program, f"{options} -sarp_draws 20 -sarp_output run.nc", ranks=ranks)
    with h5py.File(f"{name}.nc") as old:
        groups = [
            group for group in ("posterior", "sample_stats", "log_likelihood", "posterior_predictive") if group in old
        ]
        for path, values in ((values.name, values) for group in groups for values in old[group].values()):
            if values.ndim > 1:
                np.testing.assert_array_equal(variable(path)[:, :8], values, path)
    x = variable("posterior/x")
    np.testing.assert_allclose(variable("moments/variance"), x.reshape(40, -1).var(axis=0, ddof=1))


def path_laplacian(order):
    differences = np.diff(np.eye(order), axis=0)
    return differences.T @ differences


def check_whitened(precision, mean, skipped):
    """From the first resumed draw on, the whitened draws have zero mean and unit variance."""
    white = (variable("posterior/x")[0, skipped:] - mean) @ np.linalg.cholesky(precision)
    assert (white[0] ** 2).mean() < 3
    for values, expected in ((white.mean(axis=1), 0), ((white**2).mean(axis=1), 1)):
        batches = values.reshape(40, -1).mean(axis=1)
        error = batches.std(ddof=1) / np.sqrt(40)
        assert abs(batches.mean() - expected) < 4.5 * error < 0.1


@pytest.mark.parametrize("ranks", [1, 2])
def test_format_1_resumes_with_another_v(ranks):
    """Release 0.1.0 made these. This one's checkpoint has V = none, which no planner would choose."""
    copy_fixture("format1-replanned")
    options = "-grid 40 -shift 1e-3 -scale 50 -mean mean.txt -sarp_checkpoint v.ckpt -sarp_resume -sarp_draws 1605"
    np.savetxt("mean.txt", np.full(40, 3.0))
    assert "and 5 draws" in sample(SARP, f"{options} -sarp_output run.nc -sarp_summary run.json", ranks=ranks)
    assert summary()["pc_type"] != "none"
    check_whitened(50 * (path_laplacian(40) + 1e-3 * np.eye(40)), 3, 5)


@pytest.mark.parametrize("ranks", [1, 2])
def test_format_1_resumes_with_another_reference(ranks):
    """Its chain ran with V = jacobi on a Laplace reference that a covariate's dense column was part of."""
    copy_fixture("format1-replanned")
    forward, y = np.c_[np.eye(30)[:29, :29], np.ones(29)], np.sin(np.arange(29.0)) + 2
    scipy.io.mmwrite("F.mtx", scipy.sparse.coo_matrix(forward))
    np.savetxt("y.txt", y, fmt="%.6f")
    options = "-grid 30 -shift 0.1 -forward F.mtx -data y.txt -noise_sd 0.05 -sarp_checkpoint data.ckpt -sarp_resume"
    output = sample(SARP, f"{options} -sarp_draws 1605 -sarp_output run.nc -sarp_summary run.json", ranks=ranks)
    assert "and 5 draws" in output and summary()["pc_type"] != "jacobi"
    precision = path_laplacian(30) + 0.1 * np.eye(30) + forward.T @ forward / 0.05**2
    check_whitened(precision, np.linalg.solve(precision, forward.T @ y / 0.05**2), 5)


@pytest.mark.parametrize("ranks", [1, 2])
def test_format_1_resumes_far_from_zero_without_a_jump_in_lp(ranks):
    """Release 0.1.0 made this one, and lost lp's constant in rounding."""
    copy_fixture("format1-replanned")
    np.savetxt("mean.txt", np.full(9, 1e6))
    np.savetxt("y.txt", 1e6 + np.arange(9) % 3)
    options = "-grid 3,3 -shift 0.1 -mean mean.txt -data y.txt -noise_sd 0.003 -sarp_checkpoint far.ckpt -sarp_resume"
    assert "and 20 draws" in sample(SARP, f"{options} -sarp_draws 40 -sarp_output run.nc", ranks=ranks)
    x = variable("posterior/x")[0] - 1e6
    prior = scipy.sparse.kronsum(path_laplacian(3), path_laplacian(3)) + 0.1 * np.eye(9)
    exact = -np.einsum("ij,jk,ik->i", x, prior, x) / 2 - ((x - np.arange(9) % 3) ** 2).sum(axis=1) / (2 * 0.003**2)
    assert np.ptp(variable("sample_stats/lp")[0] - exact) < 0.02


SLOW_SET_UP = "-grid 200000 -shift 1e-11 -sarp_pc_type jacobi -sarp_spectrum_max_steps 10000000"


@pytest.mark.parametrize(("ranks", "groups"), [(1, 1), (2, 2)])
def test_the_time_limit_ends_set_up(ranks, groups):
    copy_fixture("format2")
    before = snapshot()
    options = f"{SLOW_SET_UP} {SAVING} -sarp_resume -sarp_chains 2 -sarp_chain_groups {groups} -sarp_max_seconds 0.3"
    assert sample(SARP, options, ranks=ranks).count("The time limit stopped the run during set-up") == 1
    facts = summary()
    assert (facts["stop_reason"], facts["draws"], facts["verdict"]) == ("time", 0, None)
    assert snapshot() == {**before, Path("run.json"): Path("run.json").read_bytes()}
    sample(SARP, "-grid 3 -shift 1 -sarp_draws 5 -sarp_summary whole.json")
    assert facts.keys() == summary("whole.json").keys()


def test_set_up_shows_on_a_terminal_and_obeys_a_signal():
    pty = pytest.importorskip("pty")
    screen, terminal = pty.openpty()
    arguments = command(SARP, *SLOW_SET_UP.split(), "-sarp_summary", "run.json", "-sarp_max_seconds", 60)
    with subprocess.Popen(arguments, env=ENVIRONMENT, stdout=terminal) as process, open(screen, "rb", 0) as shown:
        open(terminal).close()
        text = b""
        while b"estimating the spectrum" not in text:
            text += shown.read(100)
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 0
    assert summary()["stop_reason"] == "signal"


def test_a_warning_of_set_up_is_printed_once():
    output = sample(SARP, "-grid 20 -shift 1 -sarp_type ula -sarp_draws 10 -sarp_summary run.json")
    warning = summary()["warnings"][0]
    assert output.index(warning) < output.index("Sampler  ") and output.count(warning) == 1
