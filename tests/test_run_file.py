"""What a run leaves behind: the run file, the summary, the report, views and the plot."""

import os
import re
import shutil
import signal
import stat
import subprocess
import sys
from pathlib import Path

import arviz
import h5py
import numpy as np
import pytest
import xarray
from launch import BUILD, ENVIRONMENT, ROOT, SARP, command, run
from matplotlib.image import imread
from runs import APPLICATION, refusal, sample, summary, variable

pytestmark = pytest.mark.usefixtures("scratch")
GRID = "-grid 9,6 -shift 0.5"
FILES = "-sarp_output run.nc -sarp_summary run.json"
PROBE = (1 * 7 + 4) * 2 + 1  # the application's quantity, in natural order


def test_arviz_reads_what_the_summary_says():
    sample(APPLICATION, f"{FILES} -weight 0.3 -sarp_type hmc -sarp_chains 3 -sarp_draws 301 -sarp_seed 5", ranks=2)
    data, facts = arviz.from_netcdf("run.nc"), summary()
    x, statistics = data.posterior.x, data.sample_stats
    assert dict(x.sizes) == {"chain": 3, "draw": 301, "x_dim_0": 70}
    assert statistics.diverging.dtype == bool
    np.testing.assert_array_equal(x[:, :, PROBE], data.posterior.probe)
    np.testing.assert_allclose(data.moments["mean"], x.mean(("chain", "draw")), rtol=1e-12)
    np.testing.assert_allclose(data.moments["variance"], x.var(("chain", "draw"), ddof=1), rtol=1e-12)
    assert np.median(data.moments.mean_error / arviz.mcse(data).x) == pytest.approx(1, abs=0.25)

    traces = data.posterior.drop_vars("x").assign(lp=statistics.lp)
    expected = {
        "ess_bulk": arviz.ess(traces),
        "ess_tail": arviz.ess(traces, method="tail"),
        "rhat": arviz.rhat(traces),
        "mcse": arviz.mcse(traces),
    }
    assert set(facts["quantities"]) == {"lp", "gaussian_energy", "slowest_mode", "probe"}
    for name, found in facts["quantities"].items():
        assert {key: found[key] for key in expected} == pytest.approx(
            {key: expected[key][name].item() for key in expected}
        )
    assert facts["ess_min"] == pytest.approx(expected["ess_bulk"].to_array().min().item())
    assert facts["rhat_max"] == pytest.approx(expected["rhat"].to_array().max().item())
    assert facts["num_steps"] == pytest.approx(statistics.n_steps.mean().item())
    assert facts["step_size"] == pytest.approx(statistics.step_size.mean().item())
    assert facts["acceptance"] == pytest.approx((x.diff("draw") != 0).any("x_dim_0").mean().item(), abs=0.005)
    assert facts["phi_evaluations"]["sampling"] == 3 * 301 + facts["self_check"]["checks"]

    with xarray.open_dataset("run.nc") as root:
        assert (root.seed, root.format_version, list(root.grid_shape), root.grid_components) == (5, 1, [7, 5], 2)
        assert "-sarp_type hmc" in root.options and "-weight 0.3" in root.options
    header = subprocess.run(["ncdump", "run.nc"], capture_output=True, text=True, check=True).stdout
    assert "double x(chain, draw, x_dim_0)" in header and "phony" not in header
    assert sorted(os.listdir()) == ["run.json", "run.nc"]


@pytest.mark.parametrize(("ranks", "groups"), [(1, 2), (2, 2)])
def test_chains_side_by_side_equal_chains_in_turn(ranks, groups):
    options = "-weight 0.3 -sarp_chains 3 -sarp_target_ess 60 -sarp_summary run.json -sarp_output"
    sample(APPLICATION, f"{options} turns.nc", ranks=ranks)
    in_turn = summary()
    sample(APPLICATION, f"{options} beside.nc -sarp_chain_groups {groups}", ranks=ranks * groups)
    assert Path("beside.nc").read_bytes() == Path("turns.nc").read_bytes()
    for key in ("quantities", "acceptance", "step_size", "draws", "self_check", "ess_field", "ess_field_entry"):
        assert summary()[key] == in_turn[key]
    assert summary()["products"]["sampling"] == in_turn["products"]["sampling"]
    assert in_turn["stop_reason"] == "ess" and in_turn["ess_min"] >= 60
    assert len({tuple(start) for start in variable("posterior/x", "turns.nc")[:, 0]}) == 3


@pytest.mark.parametrize("ranks", [1, 2])
def test_selected_entries_keep_their_numbers(ranks):
    sample(SARP, f"-grid 30,20 -shift 1 -sarp_draws 20 -sarp_chains 2 {FILES}", ranks=ranks)
    data = arviz.from_netcdf("run.nc")
    table = arviz.summary(data, var_names="x", coords={"x_dim_0": [3, 500]}, kind="stats", round_to="none")
    assert list(table.index) == ["x[3]", "x[500]"]
    np.testing.assert_allclose(table["mean"], data.moments["mean"].sel(x_dim_0=[3, 500]))


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_field_ess_is_that_of_the_worst_entries(ranks):
    counts = np.random.default_rng(0).poisson(3, 36)
    counts[::6] = 0
    np.savetxt("y.txt", counts, fmt="%d")
    problem = "-grid 6,6 -shift 10 -scale 0.01 -data y.txt -likelihood poisson"
    sample(SARP, f"{problem} -sarp_draws 3000 {FILES}", ranks=ranks)
    facts, sizes = summary(), np.sort(arviz.ess(arviz.from_netcdf("run.nc"), method="mean").x.values)
    assert sizes[0] < facts["ess_field"] < 2 * sizes[3]
    assert facts["self_check"]["status"] != "failed" and facts["self_check"]["comparisons"] > 0


@pytest.mark.parametrize("ranks", [1, 2])
def test_an_entry_that_only_flips_its_sign_is_found(ranks):
    """A trajectory takes x[100] through half a period, so its square stays as it started."""
    diagonal = np.linspace(0.2, 0.3, 400)
    diagonal[[0, 100]] = 0.05, 1
    rows = "".join(f"{i} {i} {value}\n" for i, value in enumerate(diagonal, 1))
    Path("Q.mtx").write_text(f"%%MatrixMarket matrix coordinate real general\n400 400 400\n{rows}")
    options = "-precision Q.mtx -sarp_type hmc -sarp_pc_type none -sarp_time 3.1416 -sarp_num_steps 16 -sarp_draws 1500"
    sample(SARP, f"{options} {FILES}", ranks=ranks)
    assert arviz.ess(variable("posterior/x")[:, :, 100] ** 2, method="mean") < 60
    assert summary()["ess_field_entry"] == 100 and summary()["ess_field"] < 100 < summary()["ess_min"]
    assert any("Leave out -sarp_time" in warning for warning in summary()["warnings"])
    sample(SARP, f"{options.split('-sarp_time')[0]} -sarp_draws 3000 {FILES}", ranks=ranks)
    assert summary()["warnings"] == [] and abs(variable("moments/variance")[100] - 1) < 4.5 * np.sqrt(2 * 5 / 3000)


def test_an_error_in_one_group_stops_all():
    errors = refusal(APPLICATION, f"{FILES} -sarp_chains 2 -sarp_chain_groups 2 -monitor_error_at 20", ranks=2)
    assert errors.count("The monitor gave up") == 2


def test_draws_wider_than_a_tile_are_stored_whole():
    sample(SARP, f"-grid 150,120 -shift 1 -sarp_pc_type none -sarp_draws 5 -sarp_chains 2 {FILES}", ranks=2)
    x = variable("posterior/x")
    np.testing.assert_allclose(variable("moments/mean"), x.mean(axis=(0, 1)), atol=1e-14)


def test_without_draws_the_file_has_the_rest():
    sample(SARP, f"{GRID} {FILES} -sarp_store_draws 0 -sarp_draws 1")
    with h5py.File("run.nc") as file:
        assert set(file["posterior"]) == {"chain", "draw", "gaussian_energy", "slowest_mode"}
        assert np.isfinite(file["moments/mean"]).all() and np.isnan(file["moments/variance"]).all()
    assert summary()["ess_min"] is None and summary()["verdict"] == "doubtful"


def test_a_prediction_has_every_key_of_a_run():
    sample(SARP, f"{GRID} -sarp_type sla -sarp_summary run.json -sarp_step_size 0.1 -sarp_num_steps 3 -sarp_draws 9")
    sample(SARP, f"{GRID} -sarp_type sla -sarp_summary before.json -sarp_step_size 0.1 -sarp_num_steps 3 -predict")
    after, before = summary(), summary("before.json")
    assert list(after) == list(before)
    assert (after["step_size"], after["num_steps"], after["time"], after["paper_num_steps"]) == (0.1, 3, None, 3)
    assert before["predicted_acceptance"] == after["predicted_acceptance"]
    assert before["acceptance"] is before["ess_min"] is before["draws"] is None
    assert after["products"]["sampling"] >= 27 and before["products"]["sampling"] == 0


def test_a_name_stays_text():
    name = 'débit "$a\\b$" 5%s'
    report = sample(APPLICATION, f"{FILES} -sarp_draws 20 -sarp_report -name", name)
    assert name in summary()["quantities"] and name in report
    assert variable(f"posterior/{name}").shape == (1, 20)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("-sarp_type sla -sarp_step_size 3 -sarp_draws 100", ["No move was accepted", "Lower -sarp_step_size"]),
        ("-sarp_type sla -sarp_step_size 1e-4 -sarp_chains 4", ["R-hat is", "The ESS is only", "-sarp_draws"]),
        ("-weight 0.1 -fail_above 2.2", ["failed solve"]),
        ("-weight 0.1 -nan_above 2.2", ["diverged or had no finite density"]),
    ],
)
def test_the_report_says_when_not_to_trust_a_run(options, words):
    report = sample(APPLICATION, f"{options} -sarp_report -sarp_summary run.json")
    assert "do not trust this run" in report and summary()["verdict"] == "doubtful"
    for word in words:
        assert word in report and word in " ".join(summary()["warnings"])
    assert ("predicted for the reference, without phi" in report) == ("-weight" in options)
    assert summary()["acceptance"] > 0 or summary()["ess_min"] == 1


def test_the_report_of_a_good_run():
    report = sample(SARP, f"{GRID} -sarp_chains 4 -sarp_summary run.json")
    assert "nothing wrong" in report and "Warning" not in report and "\r" not in report
    assert summary()["verdict"] == "ok" and summary()["warnings"] == []


def test_the_report_owns_up_to_bias():
    report = sample(APPLICATION, "-sarp_type ula -sarp_step_size 0.2 -sarp_draws 10 -sarp_report")
    largest = 3 + 2 * np.cos(np.pi / 8)
    assert float(report.split("wrong by up to ")[1].split("%")[0]) == pytest.approx(
        100 / (1 - 0.2 * largest / 4) - 100, rel=0.05
    )


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ("-sarp_output missing/run.nc", "-sarp_output: cannot write missing/run.nc: No such file"),
        ("-sarp_summary .", "-sarp_summary: cannot write .: Is a directory"),
        ("-sarp_checkpoint pipe", "not an ordinary file"),
        ("-sarp_view_mean vtk:missing/mean.vtr", "-sarp_view_mean: cannot write"),
        ("-sarp_output a -sarp_checkpoint ./a", "name the same file"),
        ("-sarp_output a.draws1 -sarp_checkpoint a", "name the same file"),
        ("-sarp_view_mean binary:a -sarp_view_variance binary:a", "name the same file"),
        ("-sarp_view_mean mean.txt", "write ascii:mean.txt"),
        ("-sarp_view_mean ascii:mean.txt:matlub", "not a viewer's format"),
        ("-sarp_view_mean vtk:mean.vtr", "needs a field on a DM"),
        ("-sarp_report binary:report", "takes an ascii viewer"),
        ("-sarp_resume", "needs -sarp_checkpoint"),
    ],
)
def test_a_bad_path_fails_before_the_work(options, reason):
    os.mkfifo("pipe")
    assert reason in refusal(SARP, f"{GRID} -sarp_draws 1000000000 {options}")


def test_draws_that_cannot_fit_get_a_warning_at_the_start():
    options = f"{FILES} -sarp_draws 2000000000 -sarp_chains 200 -sarp_progress -sarp_catch_signals"
    assert "takes 4.48e+05 GB" in sample(
        APPLICATION, f"{options} -monitor_signal {signal.SIGUSR1:d} -monitor_signal_at 0"
    )


def test_links_permissions_and_streams_survive():
    Path("real.nc").touch(0o600)
    Path("run.nc").symlink_to("real.nc")
    output = sample(SARP, f"{GRID} -sarp_draws 5 -sarp_output run.nc -sarp_summary /dev/stdout")
    assert '"dimension": 54' in output
    assert Path("run.nc").is_symlink() and variable("posterior/x", "real.nc").shape == (1, 5, 54)
    assert stat.S_IMODE(Path("real.nc").stat().st_mode) == 0o600


def test_moments_go_to_any_viewer():
    views = "-sarp_view_mean vtk:mean.vtr -sarp_view_variance binary:variance"
    sample(APPLICATION, f"{FILES} -sarp_draws 20 -sarp_chains 2 -sarp_chain_groups 2 {views}", ranks=2)
    assert b"RectilinearGrid" in Path("mean.vtr").read_bytes() and b'Name="mean' in Path("mean.vtr").read_bytes()
    assert Path("variance").read_bytes()[-70 * 8 :] == variable("moments/variance").astype(">f8").tobytes()


def test_views_share_a_file_by_appending():
    sample(SARP, f"{GRID} -sarp_draws 5 -sarp_view_mean ascii:both -sarp_view_variance ascii:both::append")
    assert re.findall(r"Vec Object: (\w+)", Path("both").read_text()) == ["mean", "variance"]


@pytest.mark.parametrize(("option", "ranks"), [("-sarp_view_mean", 2), ("-sarp_report", 1)])
def test_a_view_on_a_full_disk_is_an_error(option, ranks):
    result = run(SARP, *f"{GRID} -sarp_draws 5 {option} ascii:/dev/full".split(), ranks=ranks, timeout=120)
    assert result.returncode == 2 and f"{option}: cannot write all of /dev/full" in result.stderr


ENDLESS = f"{GRID} -sarp_type sla -sarp_draws 100000000 -sarp_thin 10"


def test_a_terminal_gets_a_progress_line():
    reader, writer = os.openpty()
    with subprocess.Popen(command(SARP, *ENDLESS.split()), env=ENVIRONMENT, stdout=writer) as process:
        os.close(writer)
        output = ""
        while not re.search(r"Draw .*\r", output):
            output += os.read(reader, 4096).decode()
        process.terminate()
    os.close(reader)
    assert process.returncode == 0
    assert re.search(r"Draw \d+ of 100000000, acceptance \d\.\d\d, \d+:\d\d:\d\d left *\r(?!\n)", output)


def test_a_log_gets_none_though_open_mpi_gives_ranks_a_terminal():
    arguments = command(SARP, *ENDLESS.split(), "-sarp_max_seconds", 0.6, ranks=2)
    output = subprocess.run(arguments, env=ENVIRONMENT, capture_output=True, check=True, timeout=120).stdout
    assert b"\r" not in output and b"The time limit stopped the run" in output


def test_plot_of_a_run_file_of_format_1():
    shutil.copy(ROOT / "tests" / "format1" / "run.nc", "run.nc")
    Path("run.json").write_text("{}")
    result = run(sys.executable, BUILD / "bin" / "sarp-plot", "run.nc")
    assert (result.returncode, result.stdout, result.stderr) == (0, "run.png\n", "")
    picture = imread("run.png")[:, :, :3]
    assert (np.ptp(picture[: len(picture) // 3], axis=2) > 0.1).mean() > 0.3  # the two images, in colour
    result = run(sys.executable, BUILD / "bin" / "sarp-plot", "run.json")
    assert result.returncode == 2 and "cannot read run.json" in result.stderr
