"""Checkpoints: a resumed run equals an unbroken one, and nothing is lost to a signal, a kill or a full disk."""

import shutil
import signal
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from kills import kill_and_resume
from launch import ROOT, SARP, run
from runs import APPLICATION, SAVING, refusal, sample, snapshot, summary, variable
from scipy import sparse
from scipy.io import mmwrite
from scipy.sparse import csgraph

pytestmark = pytest.mark.usefixtures("scratch")
GRID = "-grid 9,6 -shift 0.5 -sarp_type hmc -sarp_pc_type jacobi -sarp_warmup 20 -sarp_draws 30"
HEADER = 432


def without_set_up_and_time(facts):
    return {
        key: {**value, "setup": 0} if key.endswith(("products", "_draws", "_applications", "evaluations")) else value
        for key, value in facts.items()
        if key != "seconds"
    }


@pytest.mark.parametrize(("kind", "ranks"), [("chebyshev", 1), ("hmc", 3)])
def test_resuming_gives_the_bytes_of_an_unbroken_run(kind, ranks):
    options = f"-weight 0.3 -sarp_type {kind} -sarp_chains 2 -sarp_thin 3 -sarp_warmup 60"
    sample(APPLICATION, f"{options} -sarp_draws 200 -sarp_output whole.nc -sarp_summary whole.json", ranks=ranks)

    options += f" {SAVING} -sarp_resume -sarp_checkpoint_interval 50 -sarp_catch_signals"
    stop = f"{options} -sarp_draws 150 -monitor_signal"
    sample(APPLICATION, f"{stop} {signal.SIGUSR1:d} -monitor_signal_at 25", ranks=ranks)
    assert (summary()["stop_reason"], summary()["draws"]) == ("signal", 0) and not Path("run.nc").exists()
    sample(APPLICATION, f"{stop} {signal.SIGTERM:d} -monitor_signal_at 199", ranks=ranks)
    assert 0 < summary()["draws"] == variable("posterior/x").shape[1] < 150
    assert run(APPLICATION, *stop.split(), int(signal.SIGKILL), "-monitor_signal_at", 300, ranks=ranks).returncode
    sample(APPLICATION, f"{options} -sarp_draws 170 -monitor_extend_to 200", ranks=ranks)
    assert Path("run.nc").read_bytes() == Path("whole.nc").read_bytes()
    assert without_set_up_and_time(summary()) == without_set_up_and_time(summary("whole.json"))


def test_a_run_to_a_target_ess_resumes_to_the_same_end():
    Path("counts.txt").write_text("0\n3\n1\n" * 18)  # which brings in gradients and a Laplace reference
    options = "-grid 9,6 -shift 0.5 -data counts.txt -likelihood poisson -sarp_target_ess 150"
    sample(SARP, f"{options} -sarp_output whole.nc")
    assert "before the target ESS" in sample(SARP, f"{options} {SAVING} -sarp_draws 77")
    for _ in range(2):
        sample(SARP, f"{options} {SAVING} -sarp_resume")
        assert Path("run.nc").read_bytes() == Path("whole.nc").read_bytes()


def test_other_ranks_continue_the_same_chain():
    options = "-weight 0.3 -sarp_type hmc -sarp_pc_type jacobi -sarp_adapt 0 -sarp_chains 2"
    sample(APPLICATION, f"{options} -sarp_draws 90 -sarp_output whole.nc")
    for ranks, groups, draws in ((3, 1, 30), (2, 2, 60), (1, 1, 90)):
        sample(
            APPLICATION, f"{options} {SAVING} -sarp_resume -sarp_draws {draws} -sarp_chain_groups {groups}", ranks=ranks
        )
    for name in ("posterior/x", "sample_stats/lp", "moments/variance", "moments/mean_error"):
        np.testing.assert_allclose(variable(name), variable(name, "whole.nc"), atol=1e-7)
    # The smallest eigenvalue is multiple, so each start finds another mode. The trace must stay with one.
    x, mode = variable("posterior/x").reshape(180, 70), variable("posterior/slowest_mode").ravel()
    assert np.linalg.lstsq(np.c_[x, np.ones(180)], mode)[1] < 1e-18


def write_random_graph(order):
    edges = sparse.triu(sparse.random(order, order, 6 / order, random_state=0), 1)
    mmwrite("A.mtx", 1e5 * (csgraph.laplacian(edges + edges.T) + 0.05 * sparse.eye(order)))


@pytest.mark.parametrize("ranks", [3])
def test_the_hierarchy_does_not_depend_on_when_messages_arrive(ranks):
    write_random_graph(1500)
    files = set()
    for _ in range(5):
        sample(SARP, "-precision A.mtx -sarp_pc_type multilevel -sarp_draws 4 -sarp_output run.nc", ranks=ranks)
        files.add(Path("run.nc").read_bytes())
    assert len(files) == 1


@pytest.mark.parametrize("V", ["jacobi", "multilevel"])
def test_chains_side_by_side_equal_those_in_groups_and_resumed(V):
    write_random_graph(300)
    options = f"-precision A.mtx -sarp_pc_type {V} -sarp_chains 6 -sarp_warmup 7"
    sample(SARP, f"{options} -sarp_draws 40 -sarp_output whole.nc")
    for draws in (13, 40):
        sample(SARP, f"{options} {SAVING} -sarp_resume -sarp_draws {draws}")
    assert Path("run.nc").read_bytes() == Path("whole.nc").read_bytes()
    for groups in (2, 3):  # of three chains side by side, and of two that go alone
        sample(SARP, f"{options} -sarp_draws 40 -sarp_output run.nc -sarp_chain_groups {groups}", ranks=groups)
        for name in ("posterior/x", "sample_stats/lp"):
            np.testing.assert_array_equal(variable(name), variable(name, "whole.nc"))


def test_other_ranks_with_another_v_keep_the_distribution():
    options = f"-sarp_type chebyshev -sarp_pc_type icc {SAVING} -sarp_resume -sarp_draws"
    sample(APPLICATION, f"{options} 1000")
    first = variable("posterior/x")
    sample(APPLICATION, f"{options} 2000", ranks=2)
    np.testing.assert_array_equal(variable("posterior/x")[:, :1000], first)
    energy = summary()["quantities"]["gaussian_energy"]
    assert abs(energy["mean"] - 70) < 4 * energy["mcse"]
    assert summary()["verdict"] == "ok"


@pytest.mark.parametrize("ranks", [1, 2])
def test_kills_at_random_moments(scratch, ranks):
    assert kill_and_resume(scratch, ranks, kills=2, seed=ranks).identical


def test_a_killed_new_run_leaves_the_old_checkpoint_whole():
    sample(APPLICATION, f"{SAVING} -sarp_draws 300")
    before = snapshot()
    killed = run(
        APPLICATION, *f"{SAVING} -sarp_seed 9 -monitor_signal {signal.SIGKILL:d} -monitor_signal_at 900".split()
    )
    assert killed.returncode == -signal.SIGKILL and before.items() < snapshot().items()
    sample(APPLICATION, f"{SAVING} -sarp_draws 300 -sarp_resume")
    assert Path("run.nc").read_bytes() == before[Path("run.nc")]
    sample(APPLICATION, f"{SAVING} -sarp_draws 10 -sarp_seed 9")
    assert [path.name for path in Path().glob("run.ckpt.*")] == ["run.ckpt.draws2"]


# The limit on a file's size stands in for a full disk. The spool needs 560 bytes a draw, and the run file 640; without
# them the checkpoint needs 64.
@pytest.mark.parametrize(
    ("limit", "more", "victim", "ranks"),
    [(300_000, "", "run.ckpt.draws1", 2), (600_000, "", "run.nc", 1), (40_000, "-sarp_store_draws 0", "run.ckpt", 1)],
)
def test_a_full_disk_loses_nothing(limit, more, victim, ranks):
    options = f"-sarp_type hmc -sarp_draws 1000 {more}"
    sample(APPLICATION, f"{options} -sarp_output run.nc", ranks=ranks)
    whole = Path("run.nc").read_bytes()
    options += f" {SAVING} -sarp_resume -sarp_checkpoint_interval 200"
    result = run(APPLICATION, *options.split(), "-monitor_file_limit", limit, ranks=ranks, timeout=120)
    lines = result.stderr.splitlines()
    assert result.returncode == 2 and len(lines) == ranks and all(f"{victim}: File too large" in line for line in lines)
    assert Path("run.nc").read_bytes() == whole and not list(Path().glob("*-part"))
    Path("run.nc").unlink()
    assert "Resuming from" in sample(APPLICATION, f"{options} -sarp_progress", ranks=ranks)
    assert Path("run.nc").read_bytes() == whole


def flip(data, place):
    return data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]


def forge(data, place, value):
    """With a changed integer and the right checksums."""
    data = data[:place] + struct.pack("q", value) + data[place + 8 :]
    header = data[: HEADER - 16] + struct.pack("q", zlib.crc32(data[HEADER:]))
    return header + struct.pack("q", zlib.crc32(header)) + data[HEADER:]


def test_a_damaged_checkpoint_is_refused():
    sample(SARP, f"{GRID} {SAVING}")
    good, draws = Path("run.ckpt").read_bytes(), Path("run.ckpt.draws1").read_bytes()
    assert forge(good, 8, 2) == good
    for name, data, reason, ranks in [
        ("run.ckpt", b"", "is empty", 1),
        ("run.ckpt", Path("run.nc").read_bytes(), "no checkpoint", 1),
        ("run.ckpt", good[:-1], "ends early", 1),
        ("run.ckpt", flip(good, 200), "header has the wrong checksum", 1),
        ("run.ckpt", flip(good, len(good) - 3), "contents have the wrong checksum", 2),
        ("run.ckpt", forge(good, 8, 3), "newer format", 1),
        ("run.ckpt", forge(good, 152, 2**62), "impossible values", 1),
        ("run.ckpt", forge(good, HEADER + 40, len(good)), "table has impossible values", 1),
        ("run.ckpt", forge(good, struct.unpack_from("q", good, HEADER + 40)[0] + 32, -5), "impossible values", 1),
        ("run.ckpt.draws1", flip(draws, len(draws) - 3), "draws1 have the wrong checksum", 2),
        ("run.ckpt.draws1", draws[:-8], "ends early", 1),
    ]:
        Path("run.ckpt").write_bytes(good)
        Path(name).write_bytes(data)
        assert reason in refusal(SARP, f"{GRID} {SAVING} -sarp_resume", ranks=ranks)


def test_a_checkpoint_of_another_run_is_refused():
    sample(SARP, f"{GRID} -sarp_checkpoint run.ckpt")
    Path("b.txt").write_text("0\n" * 53 + "1e-3\n")
    for change, reason in [
        ("-grid 9,7", "54 unknowns, not 63"),
        ("-grid 6,9", "the precision A differs"),
        ("-shift 0.500001", "the precision A differs"),
        ("-rhs b.txt", "b, or the mean, differs"),
        ("-sarp_type sla", "-sarp_type hmc, not sla"),
        ("-sarp_pc_type none", "-sarp_pc_type jacobi, not none"),
        ("-sarp_seed 77", "made with -sarp_seed"),
        ("-sarp_chains 2", "made with -sarp_chains 1"),
        ("-sarp_step_size 0.1", "made without -sarp_step_size"),
        ("-sarp_output run.nc", "did not store its draws"),
    ]:
        assert reason in refusal(SARP, f"{GRID} -sarp_checkpoint run.ckpt -sarp_resume {change}")


def test_a_checkpoint_of_another_phi_is_refused():
    sample(APPLICATION, f"{SAVING} -sarp_draws 10 -weight 0.3")
    assert "phi, or its data, differs" in refusal(APPLICATION, f"{SAVING} -sarp_resume -weight 0.301", ranks=2)
    assert "other quantities" in refusal(APPLICATION, f"{SAVING} -sarp_resume -weight 0.3 -name other")


def test_files_of_format_1_still_open():
    """These files are never made anew: every release must read them."""
    shutil.copytree(ROOT / "tests" / "format1", Path(), dirs_exist_ok=True)
    old = {name: variable(name) for name in ("posterior/x", "posterior/slowest_mode", "sample_stats/lp")}
    options = "-grid 3,2 -shift 1 -sarp_type chebyshev -sarp_pc_type jacobi -sarp_warmup 5 -sarp_seed 1 -sarp_thin 1"
    assert "and 8 draws" in sample(SARP, f"{options} {SAVING} -sarp_resume -sarp_draws 20")
    for name, values in old.items():
        np.testing.assert_array_equal(variable(name)[:, :8], values)
    np.testing.assert_allclose(variable("moments/variance"), variable("posterior/x")[0].var(axis=0, ddof=1))
