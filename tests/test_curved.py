"""Posteriors that bend, nuts, coarse models and maps without an adjoint, against quadrature."""

from pathlib import Path

import numpy as np
import pytest
from launch import BUILD, SARP, run
from runs import SAVING, sample, summary, variable
from scipy import special
from test_hyperparameters import FILES, check_mean, write_matrix

import sarp

pytestmark = pytest.mark.usefixtures("scratch")

CURVED = BUILD / "tests" / "drivers" / "curved"
READINGS = {
    "banana": lambda a, b: b - a**2,
    "exp": lambda a, b: np.exp(2 * a) + b,
    "prod": lambda a, b: a * b,
    "sat": lambda a, b: np.tanh(3 * a) + 0 * b,
    "scale": lambda a, b: np.exp(a) * b,
}


def negative_log_density(problem, a, b, noise=0.1, y=0, tilted=False):
    """Of x0 and x1. The tilted prior has four unknowns."""
    covariance = np.linalg.inv(np.eye(4) - 0.4 * tilted * (np.eye(4, k=1) + np.eye(4, k=-1)))
    (p, q), (_, r) = np.linalg.inv(covariance[:2, :2])
    u, v = a - 0.5 * tilted, b - 0.5 * tilted
    if problem in READINGS:
        phi = (READINGS[problem](a, b) - y) ** 2 / (2 * noise**2)
    else:
        phi = np.exp(3 * a + b) - a if problem == "skewed" else np.where(a < 0, np.inf, 0)
    return phi + (p * u**2 + 2 * q * u * v + r * v**2) / 2


def check_quadrature(problem, most_error=0.08, **settings):
    a, b = np.meshgrid((np.arange(-550, 550) + 0.5) / 100, np.arange(-1500, 1500) / 250, indexing="ij", sparse=True)
    weights = np.exp(-negative_log_density(problem, a, b, **settings))
    weights /= weights.sum()
    x = variable("posterior/x")
    for name, function in {
        "x0": lambda a, b: a,
        "x0^2": lambda a, b: a**2,
        "x1": lambda a, b: b,
        "x1^2": lambda a, b: b**2,
    }.items():
        mean = np.sum(weights * function(a, b))
        sd = np.sqrt(np.sum(weights * (function(a, b) - mean) ** 2))
        check_mean(name, function(x[..., 0], x[..., 1]) / sd, mean / sd, most_error)


def sample_until_trusted(program, options):
    """Now and then a pilot misses a tail, and the report says so. Rounding decides with which seeds."""
    for seed in range(3):
        sample(program, f"{options} -sarp_seed {seed} {FILES}")
        if summary()["verdict"] == "ok":
            return
    pytest.fail(str(summary()["warnings"]))


@pytest.mark.parametrize(("problem", "noise"), [("banana", 0.01), *((name, 0.1) for name in READINGS)])
def test_the_default_follows_a_bend(problem, noise):
    sample_until_trusted(CURVED, f"-problem {problem} -noise {noise}")
    check_quadrature(problem, 0.12, noise=noise)


@pytest.mark.parametrize("options", ["", "-sarp_type nuts", "-gradient 0"])
def test_a_wall_costs_no_gradients_and_no_trust(options):
    sample(CURVED, f"-problem wall -d 4 -tilted {options} -sarp_draws 6000 {FILES}")
    check_quadrature("wall", tilted=True)
    assert summary()["verdict"] == "ok"
    assert summary()["gradient_evaluations"]["sampling"] < 5 * 6000


def test_the_funnel_is_sampled_from_neck_to_mouth():
    sample_until_trusted(CURVED, "-problem funnel -d 10")
    x = variable("posterior/x")
    check_mean("x0", x[..., 0], 0, 0.3)
    check_mean("the neck", x[..., 0] < -3, special.ndtr(-1), 0.04)
    check_mean("the mouth", x[..., 0] > 3, special.ndtr(-1), 0.04)
    check_mean("x1", x[..., 1] ** 2 * np.exp(-x[..., 0]), 1, 0.1)


def test_separable_data_under_a_wide_prior():
    design = np.c_[np.ones(20), np.linspace(-1, 2, 20)]
    y = design[:, 1] > 0.3
    write_matrix("F.mtx", design)
    write_matrix("Q.mtx", np.eye(2) / 100**2)
    np.savetxt("y.txt", y)
    sample_until_trusted(SARP, "-precision Q.mtx -forward F.mtx -data y.txt -likelihood bernoulli")
    grid = np.stack(np.meshgrid(np.arange(-200, 20, 0.5), np.arange(0, 500, 0.5)), axis=-1).reshape(-1, 2)
    weights = np.exp(special.log_expit(grid @ design.T * (2 * y - 1)).sum(axis=1) - (grid**2).sum(axis=1) / 2e4)
    for i, mean in enumerate(weights @ grid / weights.sum()):
        check_mean(f"x{i}", variable("posterior/x")[..., i] / abs(mean), np.sign(mean), 0.05)


# Steps far too long for this phi, so that most gaps are divided: by rotations, by Verlet steps, and below one step.
DIVIDED = ["-sarp_pc_type inverse -sarp_step_size 1.5", "-sarp_pc_type jacobi", "-sarp_pc_type icc -sarp_step_size 1.3"]


@pytest.mark.parametrize("sampler", ["chebyshev", "nuts"])
@pytest.mark.parametrize(("steps", "ranks"), [*((steps, 1) for steps in DIVIDED), (DIVIDED[1], 2), (DIVIDED[0], 3)])
def test_divided_gaps_are_exact(sampler, steps, ranks):
    draws = 30000 if ranks == 1 else 4000
    options = f"-problem skewed -d 4 -tilted -sarp_type {sampler} {steps} -sarp_laplace 0 -sarp_adapt 0"
    sample(CURVED, f"{options} -sarp_draws {draws} {FILES}", ranks=ranks)
    check_quadrature("skewed", 0.02 if ranks == 1 else 0.08, tilted=True)
    assert summary()["divergences"] == 0


@pytest.mark.parametrize(
    ("problem", "options", "ranks"),
    [
        ("skewed", "-coarse 1", 1),
        ("skewed", "-coarse 2", 1),
        ("skewed", "-coarse 2 -coarse_gradient 0 -sarp_pc_type jacobi", 1),
        ("skewed", "-coarse 1 -sarp_type nuts", 1),
        ("skewed", "-coarse 1 -sarp_type mala -sarp_subchain_length 3", 1),
        ("scale", "-coarse 1", 1),
        ("scale", "-coarse 2", 1),
        ("scale", "-coarse 1 -sarp_adapt 0", 1),
        ("scale", "-coarse 1 -coarse_gradient 0", 1),
        ("scale", "", 1),
        ("scale", "-coarse 1", 2),
        ("skewed", "-coarse 2", 3),
    ],
)
def test_coarse_models_are_exact_without_a_fine_gradient(problem, options, ranks):
    draws = 20000 if ranks == 1 else 1500
    common = f"-problem {problem} -d 4 -tilted -noise 0.5 -y 0.7 -gradient 0 -sarp_draws {draws}"
    sample(CURVED, f"{common} {options} {FILES}", ranks=ranks)
    check_quadrature(problem, 0.05 if ranks == 1 else 0.1, noise=0.5, y=0.7, tilted=True)
    found = summary()
    assert found["phi_evaluations"]["sampling"] < 1.05 * draws
    assert not any(found["gradient_evaluations"].values())
    assert len(found["coarse_models"]) == options.count("-coarse 1") + 2 * options.count("-coarse 2")
    assert all(level["phi_evaluations"] > draws / 2 and 0 < level["acceptance"] < 1 for level in found["coarse_models"])


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_map_alone_informs_the_reference(ranks):
    options = f"-problem sat -d 4 -tilted -noise 0.05 -y 0.5 -gradient 0 -sarp_draws 4000 {FILES}"
    sample(CURVED, f"{options} -sarp_laplace 0")
    assert any("adjoint" in warning for warning in summary()["warnings"])
    plain = summary()["ess_field"]
    sample(CURVED, options, ranks=ranks)
    check_quadrature("sat", noise=0.05, y=0.5, tilted=True)
    assert summary()["ess_field"] > 10 * plain


@pytest.mark.parametrize("kind", ["forward", "potential", "gradient"])
def test_coarse_models_from_python(kind):
    """With a missing observation, and in awkward units."""
    data, unit = np.ma.masked_invalid([1.3e6, np.nan]), 1e6
    cheap = {
        "forward": sarp.Map(lambda x: unit * (1.4 + x), lambda x, w: unit * w),
        "potential": lambda x: (x[0] - 0.5) ** 2,
        "gradient": lambda x: ((x[0] - 0.5) ** 2, [2 * x[0] - 1, 0]),
    }
    likelihood = sarp.Gaussian(data, noise_sd=0.7 * unit, forward=lambda x: unit * np.exp(x / 2))
    found = sarp.sample(
        precision=np.eye(2), likelihood=likelihood, coarse=sarp.Coarse(0.1, **{kind: cheap[kind]}), draws=4000
    )
    grid = np.linspace(-6, 6, 1000)
    weights = np.exp(-(grid**2) / 2 - (np.exp(grid / 2) - 1.3) ** 2 / 0.98)
    check_mean("x0", found.draws[..., 0], np.average(grid, weights=weights), 0.05)
    check_mean("x1", found.draws[..., 1] ** 2, 1, 0.1)


def mildly_bent(data):
    slopes = np.array([[1, 0.5], [-1, 2], [0.3, -1], [2, 1]])
    likelihood = sarp.Gaussian(data, noise_sd=0.2, forward=lambda x: slopes @ x + 0.1 * np.sin(slopes @ x))
    return {"precision": np.eye(2), "likelihood": likelihood}, sarp.Coarse(
        0.05, forward=lambda x: 1.05 * slopes @ x + 0.1
    )


def test_a_distant_start_does_not_freeze_a_chain():
    problem, coarse = mildly_bent([0.6, 0, 0, 1.2])
    found = sarp.sample(**problem, coarse=coarse, laplace=False, start=[3, -3], chains=4, draws=100)
    assert np.ptp(found.draws.mean(axis=1), axis=0).max() < 0.2


@pytest.mark.parametrize("has_coarse", [False, True])
def test_new_data_get_a_new_reference(has_coarse):
    problem, coarse = mildly_bent([0.6, 0, 0, 1.2])
    with sarp.Sampler(**problem, coarse=coarse if has_coarse else None) as sampler:
        sampler.sample()
        sampler.change(data=[-2, 2, -1, -3])
        changed = sampler.sample().summary["ess_field"]
    fresh = sarp.sample(**mildly_bent([-2, 2, -1, -3])[0], coarse=coarse if has_coarse else None)
    assert changed > fresh.summary["ess_field"] / 4


def test_lp_is_that_of_the_fine_model():
    sample(CURVED, f"-problem banana -d 2 -noise 0.5 -coarse 2 -sarp_draws 50 {FILES}")
    x = variable("posterior/x")[0]
    assert np.ptp(variable("sample_stats/lp")[0] + negative_log_density("banana", *x.T, noise=0.5)) < 1e-8


def test_the_error_of_a_map_is_learnt():
    acceptances = []
    for adapt in (0, 1):
        sample(CURVED, f"-problem sat -d 2 -noise 0.1 -coarse 1 -sarp_adapt {adapt} {FILES}")
        acceptances.append(summary()["coarse_models"][0]["acceptance"])
    assert acceptances[0] < 0.1
    assert acceptances[1] > 0.7


@pytest.mark.parametrize(
    ("fault", "warning"),
    [
        ("nan", "no finite density"),
        ("wall", "each coarse model is finite"),
        ("fails", "failed solve"),
        ("useless", "not paying"),
    ],
)
@pytest.mark.parametrize("ranks", [1, 2])
def test_a_bad_coarse_model_is_reported(fault, warning, ranks):
    assert warning in sample(CURVED, f"-problem skewed -d 4 -coarse 1 -fault {fault} -sarp_draws 1500", ranks=ranks)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-coarse 1 -fault size", "has 21 columns, but there are 20 unknowns"),
        ("-coarse 1 -sarp_type ula", "cannot run the subchains"),
        ("-coarse 1 -sarp_scale_prior default", "cannot be combined with hyperparameters"),
        ("-sarp_type nuts -sarp_time 1", "do not apply to nuts"),
        ("-sarp_type nuts -gradient 0", "needs the gradient"),
        ("-sarp_target_acceptance 1", "between 0 and 1"),
    ],
)
def test_what_cannot_work_is_refused(options, message):
    result = run(CURVED, *options.split(), ranks=2)
    assert result.returncode
    assert message in result.stderr


def test_the_target_acceptance_is_a_lever():
    found = []
    for target in (0.4, 0.9):
        sample(CURVED, f"-problem skewed -gradient 0 -sarp_target_acceptance {target} -sarp_draws 3000 {FILES}")
        found.append(summary()["acceptance"])
    assert found[0] < 0.6 < 0.8 < found[1]


@pytest.mark.parametrize(
    ("options", "ranks"),
    [
        ("-problem banana -noise 0.3", 1),
        ("-problem scale -noise 0.5 -sarp_type nuts -sarp_pc_type jacobi", 1),
        ("-problem scale -noise 0.5 -coarse 2", 1),
        ("-problem sat -gradient 0", 1),
        ("-problem skewed -coarse 2 -coarse_gradient 0", 1),
        ("-problem scale -noise 0.5 -coarse 1 -sarp_chain_groups 2", 2),
        ("-problem sat -coarse 1", 3),
    ],
)
def test_a_run_resumes_bit_for_bit_without_paying_again(options, ranks):
    options += f" -d 4 -tilted -sarp_chains 2 {SAVING}"
    sample(CURVED, f"{options} -sarp_draws 60", ranks=ranks)
    whole, first = Path("run.nc").read_bytes(), summary()
    sample(CURVED, f"{options} -sarp_draws 25", ranks=ranks)
    sample(CURVED, f"{options} -sarp_draws 60 -sarp_resume", ranks=ranks)
    assert Path("run.nc").read_bytes() == whole
    assert summary()["phi_evaluations"]["setup"] <= 8 * ranks
    assert [level["acceptance"] for level in summary()["coarse_models"]] == [
        level["acceptance"] for level in first["coarse_models"]
    ]


def test_chains_from_the_prior_find_a_second_mode():
    output = sample(CURVED, "-problem prod -y 3 -d 4 -tilted -sarp_chains 12 -sarp_draws 100 -sarp_warmup 200")
    assert "several modes" in output
