"""The examples of inverse problems, briefly, and the published test cases of the benchmark."""

import re

import numpy as np
import pytest
from launch import BUILD, run
from runs import variable


def example(name, *arguments, **options):
    result = run(BUILD / "examples" / name, *arguments, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def printed(output, label):
    return np.array(re.search(f"^{label}:(.*)$", output, re.MULTILINE)[1].split(), dtype=float)


def read_field(path):
    """A vector in PETSc's binary format, whose header has indices of either width."""
    raw = path.read_bytes()
    header = 8 if np.frombuffer(raw[:4], ">i4")[0] else 16
    return np.frombuffer(raw[header:], ">f8")


@pytest.mark.parametrize("case", range(10))
def test_benchmark_matches_the_published_case(case, data):
    folder = data / "aristoff-bangerth"
    output = example(
        "aristoff_bangerth", "-data", folder / "measurements.txt", "-theta", folder / "testing" / f"input.{case}.txt"
    )
    for label, name in (("z", "z"), ("log likelihood", "loglikelihood"), ("log prior", "logprior")):
        expected = np.loadtxt(folder / "testing" / f"output.{case}.{name}.txt", ndmin=1)
        assert printed(output, label) == pytest.approx(expected, rel=1e-9, abs=1e-12)


def test_benchmark_samples_its_own_data():
    brief = ("-sarp_adapt", 0, "-sarp_draws", 4, "-sarp_warmup", 0)
    output = example("aristoff_bangerth", *brief, "-sarp_target_test_gradient", ranks=2)
    assert "adjoint against finite differences" in output
    assert "theta_2 " in output


@pytest.mark.parametrize("ranks", [1, 2])
def test_deblurring_matches_the_dense_posterior(ranks, tmp_path):
    width, height, draws = 30, 20, 600 // ranks**2
    pixels = np.random.default_rng(1).integers(0, 256, (height // 5, width // 5)).repeat(5, 0).repeat(5, 1)
    (tmp_path / "in.pgm").write_bytes(b"P5 %d %d 255\n" % (width, height) + pixels.astype("u1").tobytes())
    views = [word for name in ("data", "mean", "sd") for word in (f"-{name}_view", f"binary:{name}")]
    example("deblur", "-image", "in.pgm", "-sarp_draws", draws, "-sarp_chains", 1, *views, ranks=ranks, cwd=tmp_path)
    data, mean, sd = (read_field(tmp_path / name) for name in ("data", "mean", "sd"))

    def blur(n):
        taps = np.exp(-((np.arange(-4, 5) / 1.5) ** 2) / 2)
        return sum(tap * np.eye(n, k=k - 4) for k, tap in enumerate(taps / taps.sum()))

    def laplacian(n):
        return np.diff(np.eye(n)) @ np.diff(np.eye(n)).T

    forward = np.kron(blur(height), blur(width))
    prior = np.kron(laplacian(height), np.eye(width)) + np.kron(np.eye(height), laplacian(width))
    prior = 50 * (prior + 0.001 * np.eye(width * height))
    covariance = np.linalg.inv(prior + forward.T @ forward / 0.02**2)
    exact_mean = covariance @ (prior.sum(1) / 2 + forward.T @ data / 0.02**2)
    exact_sd = np.sqrt(np.diag(covariance))
    assert np.std(data - forward @ pixels.ravel() / 255) == pytest.approx(0.02, rel=0.12)
    # Autocorrelation times are at most 1 for a pixel and 3 for its square.
    assert np.max(np.abs(mean - exact_mean) / exact_sd) < 5 / np.sqrt(draws)
    assert np.max(np.abs(sd / exact_sd - 1)) < 5 * np.sqrt(3 / (2 * draws))


def test_deblurring_sharpens_its_own_image():
    output = example("deblur", "-size", 48, "-sarp_draws", 100)
    assert printed(output, "rms error of the posterior mean") < 0.9 * printed(output, "rms error of the data")


def assert_recovered(path, name, truth, widest):
    """The posterior of the logarithm covers the truth, and is narrower than the default prior, which has 1 or more."""
    draws = np.log(variable(f"posterior/{name}", path))
    assert abs(draws.mean() - np.log(truth)) < 3.5 * draws.std() < 3.5 * widest, name


def test_deblurring_learns_what_made_its_data(tmp_path):
    options = "-size 32 -noise_sd 0.03 -learn -draw_truth -sarp_draws 300 -sarp_warmup 100 -sarp_output run.nc"
    example("deblur", *options.split(), cwd=tmp_path)
    assert_recovered(tmp_path / "run.nc", "scale", 1, widest=0.25)
    assert_recovered(tmp_path / "run.nc", "noise_sd", 0.03, widest=0.04)


def test_permeability_learns_what_made_its_data(tmp_path):
    options = "-size 10 -learn -draw_truth -sarp_draws 300 -sarp_warmup 200 -sarp_output run.nc"
    example("permeability", *options.split(), cwd=tmp_path)
    for name, truth, widest in (("sd", 1, 0.7), ("range", 0.5, 0.85), ("noise_sd", 0.01, 0.3)):
        assert_recovered(tmp_path / "run.nc", name, truth, widest)


def test_permeability_recovers_its_field(tmp_path):
    views = [word for name in ("truth", "mean") for word in (f"-{name}_view", f"binary:{name}")]
    example("permeability", "-size", 16, "-sarp_draws", 200, "-sarp_warmup", 200, *views, cwd=tmp_path)
    assert np.corrcoef(read_field(tmp_path / "truth"), read_field(tmp_path / "mean"))[0, 1] > 0.6


def test_permeability_has_the_same_map_on_two_ranks(tmp_path):
    brief = ("-size", 9, "-sarp_laplace", 0, "-sarp_draws", 2, "-sarp_warmup", 0, "-sarp_target_test_gradient")
    for ranks in (1, 2):
        output = example("permeability", *brief, "-data_view", f"binary:data{ranks}", ranks=ranks, cwd=tmp_path)
        assert "Jacobian against finite differences" in output
    assert read_field(tmp_path / "data2") == pytest.approx(read_field(tmp_path / "data1"), abs=1e-8)
