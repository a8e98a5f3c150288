"""Priors on differences and the penalty below zero, against quadrature and Stein's identities."""

import itertools
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from launch import BUILD, SARP
from runs import SAVING, refusal, sample, summary, variable
from scipy import special
from test_hyperparameters import FILES, check_mean, write_matrix
from test_meshes import simplex_mesh

import sarp

pytestmark = pytest.mark.usefixtures("scratch")

# The negative logarithm of a factor, and its derivative, at scale times a difference.
FACTORS = {
    "total_variation": (np.abs, np.sign),
    "student": (lambda t: np.log1p(t**2), lambda t: 2 * t / (1 + t**2)),
    "student -field_degrees_of_freedom 4": (lambda t: 2.5 * np.log1p(t**2 / 4), lambda t: 5 * t / (4 + t**2)),
    "student -field_degrees_of_freedom 0.6": (lambda t: 0.8 * np.log1p(t**2 / 0.6), lambda t: 1.6 * t / (0.6 + t**2)),
    "gaussian": (lambda t: t**2 / 2, lambda t: t),
}


def triangle(field, penalty, likelihood, exponent=2):
    """Options for three nodes with an unknown scale, and the exact means of some functions of x and the scale."""
    weights, y = (
        {(0, 1): 1, (1, 2): 2, (0, 2): 0.5},
        np.array([2, 1, 5] if likelihood == "poisson" else [-0.3, 0.2, 1.4]),
    )
    write_matrix("graph.mtx", [[weights.get((min(i, j), max(i, j)), 0) for j in range(3)] for i in range(3)])
    np.savetxt("y.txt", y)
    x = np.meshgrid(*[(np.arange(-66, 48) + 0.5) / 15 + shift for shift in (0, 0, 0)], indexing="ij", sparse=True)
    data = sum(np.exp(z) - n * z if likelihood == "poisson" else (z - n) ** 2 / 0.5 for z, n in zip(x, y, strict=True))
    data = np.exp(-data - penalty * sum(np.maximum(0, -z) for z in x))
    scales, density, by_scale = np.exp(np.linspace(-3, 2, 26)), 0, []
    for scale in scales:
        # A Gaussian's scale multiplies its precision, in which a weight stands for a squared difference.
        root = np.sqrt if field == "gaussian" else float
        prior = root(scale) ** exponent * scale**3 * np.exp(-3 * scale)
        for (i, j), weight in weights.items():
            prior = prior * np.exp(-FACTORS[field][0](root(scale * weight) * (x[i] - x[j])))
        density = density + prior * data
        by_scale.append(np.sum(prior * data))
    functions = [lambda x: x[0], lambda x: x[2] ** 2, lambda x: (x[0] - x[1]) ** 2, lambda x: x[1] < 0]
    exact = [(function, np.sum(density * function(x)) / density.sum()) for function in functions]
    options = f"-graph graph.mtx -data y.txt -field {field} -scale_prior gamma,3,3 -nonnegative {penalty} "
    options += "-likelihood poisson" if likelihood == "poisson" else "-noise_sd 0.5"
    return options, exact, np.average(np.log(scales), weights=by_scale)


@pytest.mark.parametrize(
    ("field", "penalty", "likelihood", "ranks"),
    [
        *itertools.product(["total_variation", "student"], [0, 3], ["gaussian", "poisson"], [1]),
        *[(field, 0, "gaussian", 1) for field in FACTORS if "degrees" in field],
        ("gaussian", 3, "poisson", 1),
        ("total_variation", 0, "gaussian", 2),
        ("student", 3, "gaussian", 2),
        ("total_variation", 3, "poisson", 3),
        ("student", 0, "gaussian", 3),
    ],
)
def test_a_triangle_matches_quadrature(field, penalty, likelihood, ranks):
    options, exact, log_scale = triangle(field, penalty, likelihood)
    sample(SARP, f"{options} {FILES} -sarp_draws {20000 if ranks == 1 else 3000}", ranks=ranks)
    x = variable("posterior/x")[0].T
    for number, (function, mean) in enumerate(exact):
        check_mean(f"function {number}", function(x), mean, 0.06)
    check_mean("scale", np.log(variable("posterior/scale")), log_scale, 0.025)
    assert summary()["verdict"] == "ok"
    assert summary()["acceptance"] == 1 or likelihood == "poisson"
    assert summary()["mass_below_zero"] == (pytest.approx(np.mean(x < 0)) if penalty else None)
    assert summary()["depth_below_zero"] == (pytest.approx(-x[x < 0].mean()) if penalty else None)


@pytest.mark.parametrize("field", ["total_variation", "student"])
def test_the_number_of_edges_is_seen_to_be_the_wrong_exponent(field):
    options, _, log_scale = triangle(field, 0, "gaussian", exponent=3)
    sample(SARP, f"{options} {FILES} -sarp_draws 20000")
    with pytest.raises(AssertionError, match="scale"):
        check_mean("scale", np.log(variable("posterior/scale")), log_scale, 1)


def grid_differences(width, height):
    along = [np.diff(np.eye(n), axis=0) for n in (width, height)]
    return np.vstack([np.kron(np.eye(height), along[0]), np.kron(along[1], np.eye(width))])


def blurred_step(width=9, height=7, unit=1):
    """Writes the blur and the data, and gives them."""
    random = np.random.default_rng(2)
    laplacian = grid_differences(width, height).T @ grid_differences(width, height)
    forward = (np.eye(width * height) - laplacian / 8) * random.uniform(0.8, 1.2, (width * height, 1))
    y = unit * (forward @ (np.arange(width * height) % width > 3) + 0.15 * random.normal(size=width * height))
    write_matrix("F.mtx", forward)
    np.savetxt("y.txt", y)
    return forward, y


def check_stein(x, gradient):
    """The means of u'grad U along two directions, and of (x - c)'grad U. Each is in its own standard deviations."""
    virial = np.sum((x - x.mean(axis=0)) * gradient, axis=1) - x.shape[1]
    for name, values in {"level": gradient.sum(axis=1), "entry": gradient[:, 4], "virial": virial}.items():
        check_mean(name, values / values.std(), 0, 0.07)


@pytest.mark.parametrize(
    ("field", "penalty", "unit", "ranks"),
    [
        ("total_variation", 0, 1, 1),
        ("total_variation", 20, 1e-9, 1),
        ("student", 0, 1e7, 1),
        ("student", 20, 1, 1),
        ("total_variation", 20, 1, 2),
        ("student", 0, 1, 2),
        ("total_variation", 0, 1, 3),
        ("student", 20, 1, 3),
    ],
)
def test_a_grid_passes_steins_identities(field, penalty, unit, ranks):
    (forward, y), differences = blurred_step(unit=unit), grid_differences(9, 7)
    options = f"-grid 9,7 -forward F.mtx -data y.txt -field {field} -nonnegative {penalty / unit}"
    options += f" -scale_prior gamma,8,{unit} -noise_sd_prior lognormal,{np.log(0.15 * unit)},0.3"
    sample(SARP, f"{options} {FILES} -sarp_draws {10000 if ranks == 1 else 2500}", ranks=ranks)
    x, scale, noise = (variable(f"posterior/{name}")[0] for name in ("x", "scale", "noise_sd"))
    scaled, residuals = scale[:, None] * x @ differences.T, (x @ forward.T - y) / noise[:, None]
    pulls = FACTORS[field][1](scaled)
    check_stein(
        x, scale[:, None] * pulls @ differences + residuals @ forward / noise[:, None] - penalty / unit * (x < 0)
    )
    check_mean("scale", np.sum(scaled * pulls, axis=1) + unit * scale, 62 + 8, 0.5)
    check_mean("noise", np.sum(residuals**2, axis=1) - np.log(noise / 0.15 / unit) / 0.09, 63, 0.5)
    assert summary()["self_check"]["status"] == "passed"


def test_the_rank_counts_the_parts_of_a_graph():
    """With data too noisy to matter to the differences, the scale keeps its prior only if the exponent is right."""
    edges = [(0, 5), (5, 2), (2, 0), (1, 7), (3, 6), (6, 8), (8, 9), (9, 3), (3, 8)]  # and the island 4
    write_matrix("graph.mtx", [[(i, j) in edges or (j, i) in edges for j in range(10)] for i in range(10)] * np.ones(1))
    np.savetxt("y.txt", np.ones(10))
    options = "-graph graph.mtx -data y.txt -noise_sd 10 -field total_variation -scale_prior gamma,4,0.4"
    for ranks in (1, 3):
        sample(SARP, f"{options} {FILES} -sarp_draws 1500 -sarp_num_steps 3", ranks=ranks)
        check_mean("scale", np.log(variable("posterior/scale")), special.digamma(4) - np.log(0.4), 0.06)


def mesh_problem():
    mesh = simplex_mesh(2, 30)
    pairs = {tuple(sorted(pair)) for cell in mesh.simplices for pair in itertools.combinations(cell, 2)}
    nodes = np.eye(len(mesh.points))
    y = (mesh.points[:, 0] > 0.5) + 0.2 * np.random.default_rng(1).normal(size=len(nodes))
    np.savetxt("y.txt", y)
    return np.array([nodes[i] - nodes[j] for i, j in pairs]), y


def test_a_mesh_has_a_difference_for_each_edge():
    differences, y = mesh_problem()
    sample(
        SARP,
        f"-mesh mesh.msh -field total_variation -scale 2 -data y.txt -noise_sd 0.2 {FILES} -sarp_draws 3000",
        ranks=2,
    )
    x = variable("posterior/x")[0]
    check_stein(x, 2 * np.sign(x @ differences.T) @ differences + (x - y) / 0.04)


@pytest.mark.parametrize("domain", ["-grid 9,7 -forward F.mtx", "-mesh mesh.msh"])
@pytest.mark.parametrize("field", ["total_variation", "student -field_degrees_of_freedom 2"])
def test_the_weights_do_not_depend_on_the_ranks(domain, field):
    (mesh_problem if "mesh" in domain else blurred_step)()
    draws = []
    for ranks in (1, 3):
        options = f"{domain} -field {field} -scale 3 -nonnegative 5 -data y.txt -noise_sd 0.2"
        sample(SARP, f"{options} {FILES} -sarp_warmup 0 -sarp_draws 4", ranks=ranks)
        draws.append(variable("posterior/x"))
    np.testing.assert_allclose(*draws, atol=1e-4)


@pytest.mark.parametrize(
    "model", ["-field total_variation -noise_sd_prior default", "-field student -likelihood student -noise_sd 0.1"]
)
def test_a_run_resumes_bit_for_bit(model):
    blurred_step()
    options = f"-grid 9,7 -forward F.mtx -data y.txt {model} -scale_prior default -nonnegative 9 {SAVING}"
    options += " -sarp_chains 2 -sarp_warmup 60 -sarp_quantiles 0.1,0.9"
    names = ("posterior/x", "posterior/scale", "sample_stats/lp", "moments/quantiles")
    sample(SARP, f"{options} -sarp_draws 50")
    whole = [summary()["mass_below_zero"], *map(variable, names)]
    sample(SARP, f"{options} -sarp_draws 21")
    assert "another problem" in refusal(SARP, f"{options} -sarp_draws 50 -sarp_resume -nonnegative 8")
    sample(SARP, f"{options} -sarp_draws 50 -sarp_resume -sarp_chain_groups 2", ranks=2)
    np.testing.assert_equal([summary()["mass_below_zero"], *map(variable, names)], whole)


@pytest.mark.parametrize(
    "prior",
    [
        "-grid 4,3 -field matern -range_prior gamma,20,8 -sd_prior gamma,20,20 -mean 0.3",
        "-grid 4,3 -field bym2 -sd 1 -mixing_prior beta,3,3 -intercept",
        "-grid 4,3 -shift 0.5 -rhs 0.2 -covariates y.csv:c -coefficient_sd 2",
    ],
)
def test_the_penalty_reweighs_any_prior(prior):
    """It is mild enough for the draws without it to be weighted by it."""
    random = np.random.default_rng(5)
    np.savetxt("y.csv", random.normal(size=(12, 2)), delimiter=",", header="y,c", comments="")
    options = f"{prior} -data y.csv:y -noise_sd 0.7 {FILES} -sarp_draws 10000"
    sample(SARP, options)
    below = np.maximum(0, -variable("posterior/x")[0]).sum(axis=1)
    weights = np.exp(-0.6 * below) / np.mean(np.exp(-0.6 * below))
    sample(SARP, f"{options} -nonnegative 0.6 -sarp_seed 1")
    found, expected = np.maximum(0, -variable("posterior/x")[0]).sum(axis=1), np.mean(weights * below)
    check_mean("depth", found - expected - weights * (below - expected), 0, abs(expected - below.mean()) / 8)


def second_differences(x):
    return np.diff(x, 2)


@pytest.mark.parametrize("has_adjoint", [True, False])
def test_a_shell_and_a_nonlinear_map(has_adjoint):
    y, dense = np.array([0.2, 0.9, 2.5, 2.1, 1.0, 0.1]), np.diff(np.eye(6), 2, axis=0)
    forward = sarp.Map(np.exp, adjoint=(lambda x, v: np.exp(x) * v) if has_adjoint else None)
    shell = sarp.Operator(second_differences, lambda t: dense.T @ t)
    prior = sarp.TotalVariation(differences=shell, shape=6, scale=sarp.Gamma(6, 3))
    likelihood = sarp.Gaussian(y, forward=forward, noise_sd=0.4)
    run = sarp.sample(prior=prior, likelihood=likelihood, nonnegative=2, draws=2500, thin=2 if has_adjoint else 20)
    x, scale = run.draws[0], run["scale"][0]
    data = (np.exp(x) - y) * np.exp(x) / 0.16
    check_stein(x, scale[:, None] * np.sign(x @ dense.T) @ dense + data - 2 * (x < 0))
    check_mean("scale", scale * (np.abs(x @ dense.T).sum(axis=1) + 3), 4 + 6, 0.3)


def test_the_ways_to_give_differences_agree():
    """The grid's array has x last. A graph's edges, and a shell's entries, are found again."""
    forward, y = blurred_step()
    differences = scipy.sparse.csr_array(grid_differences(9, 7))
    adjacency = np.diag((differences.T @ differences).diagonal()) - differences.T @ differences
    shell = sarp.Operator(lambda x: differences @ x.ravel(), lambda t: differences.T @ t)

    def draws(**domain):
        prior = sarp.StudentDifferences(scale=4, degrees_of_freedom=3, **domain)
        return sarp.sample(
            prior=prior, likelihood=sarp.Gaussian(y, forward=forward, noise_sd=0.15), draws=4, warmup=0
        ).draws

    options = "-grid 9,7 -forward F.mtx -data y.txt -noise_sd 0.15 -field student -field_degrees_of_freedom 3 -scale 4"
    sample(SARP, f"{options} {FILES} -sarp_draws 4 -sarp_warmup 0")
    for found in (draws(grid=(7, 9)), draws(graph=adjacency)):
        np.testing.assert_allclose(found.ravel(), variable("posterior/x").ravel(), atol=1e-8)
    np.testing.assert_allclose(draws(differences=shell, shape=63), draws(differences=differences), atol=1e-8)


def test_a_flat_start_does_not_trap_the_scale():
    _, y = blurred_step()
    prior = sarp.TotalVariation(grid=(7, 9), scale=sarp.Default())
    arguments = {"prior": prior, "likelihood": sarp.Gaussian(y.reshape(7, 9), noise_sd=0.15), "draws": 2000}
    flat, usual = (sarp.sample(**arguments, start=start).summary["quantities"]["scale"] for start in (0.0, None))
    assert abs(flat["mean"] - usual["mean"]) < 4.5 * np.hypot(flat["mcse"], usual["mcse"]) < usual["sd"]


def test_one_pixel_has_the_data_alone():
    Path("y.txt").write_text("3\n")
    sample(
        SARP,
        f"-grid 1,1 -field total_variation -scale_prior gamma,2,1 -data y.txt -noise_sd 2 {FILES} -sarp_draws 5000",
    )
    check_mean("x", (variable("posterior/x") - 3) ** 2, 4, 0.2)
    check_mean("scale", variable("posterior/scale"), 2, 0.05)


@pytest.mark.parametrize("ranks", [1, 2])
def test_what_cannot_work_is_refused(ranks):
    write_matrix("parts.mtx", scipy.sparse.block_diag([[[0, 1.0], [1, 0]]] * 2))
    write_matrix("island.mtx", scipy.sparse.block_diag([[[0, 1.0, 1], [1, 0, 1], [1, 1, 0]], [[0]]]))
    Path("y.csv").write_text("y\n1\n2\nNA\nNA\n")
    data = "-data y.csv:y -noise_sd 1"
    for options, text in {
        f"-graph parts.mtx -scale 1 {data}": "the data do not fix the level of each connected part",
        f"-graph parts.mtx -scale 1 -nonnegative 3 {data}": "improper",
        f"-graph island.mtx -scale 1 {data}": "Nothing holds x[3] in place",
        f"-grid 4 -scale 0 {data}": "needs a scale above 0",
        f"-grid 4 {data}": "needs -scale",
        "-grid 4 -scale 1": "needs -data",
        f"-grid 4 -scale 1 {data} -intercept": "applies only with a Gaussian field",
        f"-grid 4 -scale 1 {data} -sarp_type pcn": "V is a diagonal",
        f"-grid 4 -scale 1 {data} -predict": "predicts nothing",
        f"-grid 4 -scale 1 {data} -nonnegative -1": "-nonnegative",
        f"-grid 4 -field gaussian {data} -intercept -nonnegative 1": "sums to zero cannot be nonnegative",
    }.items():
        assert text in refusal(SARP, f"-field total_variation {options}", ranks=ranks), options


@pytest.mark.parametrize("ranks", [1, 3])
def test_tomography_finds_its_phantom(ranks):
    output = sample(BUILD / "examples" / "tomography", "-size 24 -sarp_summary run.json", ranks=ranks)
    assert float(output.rsplit(":", 1)[1]) > 0.77
    assert summary()["verdict"] == "ok"
    assert summary()["quantities"]["noise_sd"]["mean"] == pytest.approx(0.02, rel=0.3)


def test_new_data_get_a_new_warm_up():
    data = (np.arange(40) > 20) + 0.1 * np.random.default_rng(1).standard_normal(40)
    with sarp.Sampler(
        prior=sarp.TotalVariation(scale=10, grid=40), likelihood=sarp.Gaussian(data, noise_sd=0.1)
    ) as sampler:
        first = sampler.sample()
        sampler.change(data=data + 100)
        second = sampler.sample()
    assert second.sd == pytest.approx(first.sd, rel=0.25)


def test_a_nonlinear_map_leaves_the_scale_without_a_default():
    likelihood = sarp.Gaussian(np.arange(5.0), noise_sd=1, forward=sarp.Map(lambda x: x, lambda x, w: w))
    with pytest.raises(ValueError, match="no default prior"):
        sarp.sample(prior=sarp.TotalVariation(scale=sarp.Default(), grid=5), likelihood=likelihood)
