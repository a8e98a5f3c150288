"""Hyperparameters in the program, against quadrature of the exact marginal likelihood."""

import math
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.linalg
import scipy.sparse
from launch import SARP, run
from runs import SAVING, refusal, sample, summary, variable
from scipy import special, stats
from test_meshes import assemble, box, hats, interpolation, matern, simplex_mesh

pytestmark = pytest.mark.usefixtures("scratch")
FILES = "-sarp_output run.nc -sarp_summary run.json"
MOVES = ["factor", "products"]

# In standard errors from this many batch means. One score in 30,000 passes it.
BATCHES, Z_LIMIT = 50, 4.6

FAMILIES = {
    "gamma": lambda shape, rate: stats.gamma(shape, scale=1 / rate),
    "inverse_gamma": lambda shape, scale: stats.invgamma(shape, scale=scale),
    "exponential": lambda rate: stats.expon(scale=1 / rate),
    "half_normal": lambda scale: stats.halfnorm(scale=scale),
    "half_cauchy": lambda scale: stats.halfcauchy(scale=scale),
    "lognormal": lambda mean, deviation: stats.lognorm(deviation, scale=math.exp(mean)),
    "normal": stats.norm,
    "uniform": lambda lower, upper: stats.uniform(lower, upper - lower),
    "beta": stats.beta,
}


class Lattice:
    """The midpoint rule in the logarithms of the hyperparameters, each given as (prior, least, greatest)."""

    def __init__(self, nodes=48, **axes):
        self.options = " ".join(f"-{name}_prior {prior}" for name, (prior, *_) in axes.items())
        lines = [low * (high / low) ** ((np.arange(nodes) + 0.5) / nodes) for _, low, high in axes.values()]
        self.values = dict(zip(axes, np.meshgrid(*lines, indexing="ij", sparse=True), strict=True))
        self.log_prior = 0
        for name, (prior, *_) in axes.items():
            family, *parameters = prior.split(",")
            value = self.values[name]
            self.log_prior = self.log_prior + FAMILIES[family](*map(float, parameters)).logpdf(value) + np.log(value)

    def check(self, log_likelihood, field_mean=None):
        """The run has the mean and the variance of each logarithm, and the mean of x."""
        weights = special.softmax(self.log_prior + log_likelihood)
        for name, values in self.values.items():
            mean = np.sum(weights * np.log(values))
            deviation = math.sqrt(np.sum(weights * (np.log(values) - mean) ** 2))
            scores = (np.log(variable(f"posterior/{name}")) - mean) / deviation
            check_mean(name, scores, 0, 0.07)
            check_mean(f"{name} squared", scores**2, 1, 0.2)
        if field_mean is not None:
            draws = variable("posterior/x")
            exact = np.tensordot(weights, field_mean, weights.ndim)
            check_mean("x", ((draws - exact) / draws.std(axis=(0, 1))).mean(axis=2), 0, 0.07)
        assert summary()["self_check"]["status"] != "failed"


def check_mean(name, draws, exact, largest_error):
    """A chain that hardly moves would pass by its large standard error, so that has a limit too."""
    error = draws.reshape(BATCHES, -1).mean(axis=1).std(ddof=1) / math.sqrt(BATCHES)
    assert abs(draws.mean() - exact) < Z_LIMIT * error, name
    assert error < largest_error, name


def gaussian_marginal(precision, forward, y, mean, scale, noise):
    """log p(y) up to a constant, and E(x | y), for arrays of the prior's scale and the noise's standard deviation."""
    eigenvalues = np.linalg.eigvalsh(precision)
    eigenvalues = eigenvalues[eigenvalues > 1e-10 * eigenvalues[-1]]
    shares, basis = scipy.linalg.eigh(forward.T @ forward, precision + forward.T @ forward)
    misfit = y - forward @ mean
    pull = basis.T @ forward.T @ misfit / noise[..., None] ** 2
    posterior = scale[..., None] * (1 - shares) + shares / noise[..., None] ** 2
    twice = len(eigenvalues) * np.log(scale) + np.log(eigenvalues).sum() + 2 * np.linalg.slogdet(basis)[1]
    twice = twice - 2 * len(y) * np.log(noise) - misfit @ misfit / noise**2
    return (twice + np.sum(pull**2 / posterior - np.log(posterior), axis=-1)) / 2, mean + (pull / posterior) @ basis.T


def write_matrix(name, matrix):
    scipy.io.mmwrite(name, scipy.sparse.coo_array(matrix))


def matern_problem(domain):
    """Options, the lattice, and the precision at a range with the map, the data and the prior's mean."""
    random = np.random.default_rng(3)
    places = random.random((30, 2))
    if domain == "mesh":
        mesh, options, width = simplex_mesh(2, 12), "-mesh mesh.msh", 1
        (stiffness, mass), forward = assemble(mesh.points, mesh.simplices), interpolation(mesh, places)
    else:
        lines, options, width = [np.arange(9.0), np.arange(3.0)], "-grid 9,3", 4
        places *= [8, 2]
        points, _, stiffness, mass = box(lines)
        forward, boundary = hats(lines, places), np.isin(points[:, 0], [0, 8]) | np.isin(points[:, 1], [0, 2])
        stiffness += 0.7 * math.sqrt(8) / (0.8 * width) * np.diag(boundary)  # at the prior's typical range
    mean = 3 + np.cos(np.arange(len(mass)))
    y = forward @ mean + 1.5 * np.sin(5 * places[:, 0] / width) + 0.3 * random.normal(size=len(places))
    np.savetxt("mean.txt", mean)
    np.savetxt("data.csv", np.c_[y, places], delimiter=",", header="y,a,b", comments="")
    lattice = Lattice(
        nodes=32,
        sd=("gamma,6,5", 0.15, 6),
        noise_sd=("inverse_gamma,3,1", 0.1, 1.5),
        range=(f"lognormal,{math.log(0.8 * width)},0.4", 0.08 * width, 6 * width),
    )
    options += f" -field matern -mean mean.txt -data data.csv:y -locations data.csv:a,b {lattice.options}"
    return options, lattice, (lambda length: matern(stiffness, mass, 2, length, 1), forward, y, mean)


@pytest.mark.parametrize(
    ("domain", "move", "ranks"),
    [
        *[(domain, move, 1) for domain in ("grid", "mesh") for move in MOVES],
        ("mesh", "factor", 2),  # whose factor has another ordering than on one rank
    ],
)
def test_sd_noise_and_range_together(domain, move, ranks):
    """The determinant comes from eigenvalues on a grid, and on a mesh from a factor or an exchange step."""
    options, lattice, (precision, *data) = matern_problem(domain)
    draws = 4000 if ranks == 1 else 1000
    sample(SARP, f"{options} -sarp_hyperparameter_move {move} -sarp_draws {draws} {FILES}", ranks=ranks)
    assert summary()["hyperparameter_move"] == move
    sd, noise, lengths = lattice.values.values()
    slices = [gaussian_marginal(precision(length), *data, sd**-2, noise) for length in lengths.flat]
    lattice.check(*(np.concatenate(parts, axis=2) for parts in zip(*slices, strict=True)))


def test_the_range_moves_when_the_reference_lacks_the_data():
    options = f"{matern_problem('grid')[0]} -sarp_laplace 0 -sarp_hyperparameter_move products"
    sample(SARP, f"{options} -sarp_draws 1000 {FILES}")
    assert summary()["quantities"]["range"]["ess_bulk"] > 25


def traces():
    return np.stack([variable(f"posterior/{name}") for name in ("sd", "noise_sd", "range")])


@pytest.mark.parametrize(
    ("domain", "move", "ranks"),
    [("grid", "factor", 3), ("grid", "products", 2), ("mesh", "products", 3)],
)
def test_more_ranks_give_the_same_chain(domain, move, ranks):
    """So the marginals hold there too, where long runs are slow."""
    options = f"{matern_problem(domain)[0]} -sarp_hyperparameter_move {move} {FILES} -sarp_warmup 0 -sarp_draws 15"
    options += " -sarp_pc_type jacobi" * (move == "products")
    sample(SARP, options)
    values = traces()
    assert np.all(np.ptp(values, axis=2) > 0)
    sample(SARP, options, ranks=ranks)
    np.testing.assert_allclose(traces(), values, rtol=1e-5)


def laplacian(links):
    return np.diag(links.sum(axis=1)) - links


def observe_directly(order, noises=1.0):
    random = np.random.default_rng(4)
    mean = 2 + np.cos(np.arange(order))
    y = mean + np.sin(np.arange(order) / 2) + 0.3 * noises * random.normal(size=order)
    np.savetxt("mean.txt", mean)
    np.savetxt("y.txt", y)
    return y, mean


@pytest.mark.parametrize(
    ("prior", "more", "ranks"),
    [
        ("-graph links.mtx", "-sarp_hyperparameter_move factor", 1),
        ("-graph links.mtx", "-sarp_hyperparameter_move products", 1),
        ("-precision singular.mtx", "", 2),
        ("-grid 4,3", "", 1),
        ("-grid 4,3", "-matrix_free", 1),
    ],
)
def test_the_scale_of_a_singular_precision(prior, more, ranks):
    """The graph is a path and a ring. A rank that is off by one would move log(scale) by a third of its deviation."""
    links = np.diag([1.0] * 4 + [0] + [1] * 6, 1)
    links[5, 11] = 1
    links += links.T
    write_matrix("links.mtx", links)
    write_matrix("singular.mtx", laplacian(links))
    if "grid" in prior:
        points = box([np.arange(4.0), np.arange(3.0)])[0]
        links = 1.0 * (abs(points[:, None] - points).sum(axis=2) == 1)
    y, mean = observe_directly(12)
    lattice = Lattice(scale=("gamma,2,0.5", 0.02, 60), noise_precision=("gamma,8,0.8", 0.5, 60))
    sample(SARP, f"{prior} {more} -mean mean.txt -data y.txt {lattice.options} -sarp_draws 2000 {FILES}", ranks=ranks)
    scale, precision = lattice.values.values()
    lattice.check(*gaussian_marginal(laplacian(links), np.eye(12), y, mean, scale, precision**-0.5))


def test_a_rank_that_products_cannot_find_is_refused():
    write_matrix("links.mtx", np.kron(np.eye(2), 1 - np.eye(6)))
    observe_directly(12)
    options = "-graph links.mtx -data y.txt -noise_sd 0.3 -scale_prior default -sarp_warmup 20 -sarp_draws 20"
    message = refusal(SARP, options, "-matrix_free")
    assert "-scale_prior needs the rank" in message and "-matrix_free" in message and "Shift" in message
    sample(SARP, options)
    sample(SARP, f"{options} -matrix_free -shift 0.01")


@pytest.mark.parametrize(
    ("sd", "noise"),
    [
        (("half_cauchy,0.3", 0.003, 8), ("uniform,0.1,0.5", 0.1, 0.5)),
        (("exponential,3", 0.003, 8), ("beta,6,9", 0.02, 1)),
        (("half_normal,0.4", 0.003, 8), ("normal,0.3,0.08", 0.002, 1)),
    ],
)
def test_the_other_families_with_unequal_noises_and_a_missing_datum(sd, noise):
    noises = np.linspace(0.5, 2, 16)
    y, mean = observe_directly(16, noises)
    np.savetxt("y.txt", np.r_[y[:-1], np.nan])
    np.savetxt("noises.txt", noises)
    lattice = Lattice(nodes=100, sd=sd, noise_sd=noise)
    options = f"-grid 16 -shift 0.2 -mean mean.txt -data y.txt -noise_sd noises.txt {lattice.options}"
    sample(SARP, f"{options} -sarp_draws 4000 {FILES}")
    precision = laplacian(np.eye(16, k=1) + np.eye(16, k=-1)) + 0.2 * np.eye(16)
    sd, noise = lattice.values.values()
    lattice.check(*gaussian_marginal(precision, np.diag(1 / noises)[:-1], (y / noises)[:-1], mean, sd**-2, noise))


def few_readings(order, count):
    """Interpolation at scattered points of a path, with unequal noises. The last reading is missing."""
    random, noises = np.random.default_rng(6), np.linspace(0.5, 2, count)
    forward = hats([np.arange(float(order))], (order - 1) * random.random((count, 1)))
    precision = laplacian(np.eye(order, k=1) + np.eye(order, k=-1)) + 0.2 * np.eye(order)
    mean = 2 + np.cos(np.arange(order))
    truth = mean + np.linalg.solve(np.linalg.cholesky(precision).T, random.normal(size=order))
    y = forward @ truth + 0.4 * noises * random.normal(size=count)
    write_matrix("forward.mtx", forward)
    for name, values in ("mean.txt", mean), ("noises.txt", noises), ("y.txt", np.r_[y[:-1], np.nan]):
        np.savetxt(name, values)
    options = f"-grid {order} -shift 0.2 -mean mean.txt -forward forward.mtx -data y.txt -noise_sd noises.txt"
    options += " -sarp_hyperparameter_move products"
    return options, (precision, (forward / noises[:, None])[:-1], (y / noises)[:-1], mean)


@pytest.mark.parametrize(("more", "ranks"), [("", 1), ("-matrix_free", 1), ("-sarp_pc_type jacobi", 2), ("", 3)])
def test_few_readings_are_carried_by_kriging(more, ranks):
    options, problem = few_readings(40, 14)
    lattice = Lattice(nodes=100, sd=("gamma,3,3", 0.02, 8), noise_sd=("gamma,3,6", 0.01, 4))
    draws = 4000 if ranks == 1 else 1000
    sample(SARP, f"{options} {more} {lattice.options} -sarp_draws {draws} {FILES}", ranks=ranks)
    sd, noise = lattice.values.values()
    lattice.check(*gaussian_marginal(*problem, sd**-2, noise))


def test_kriging_frees_the_hyperparameters_from_the_field():
    options = f"{few_readings(1000, 200)[0]} -sd_prior default -noise_sd_prior gamma,3,6 {SAVING} -sarp_draws"
    sample(SARP, options, 600)
    assert summary()["ess_min"] > 100
    unbroken = variable("posterior/sd")
    for name in ("run.nc", "run.ckpt"):
        Path(name).unlink()
    sample(SARP, options, 20)
    sample(SARP, options, 50, "-sarp_resume")
    np.testing.assert_array_equal(variable("posterior/sd"), unbroken[:, :50])


def negative_binomial(mean, dispersion):
    return stats.nbinom(dispersion, dispersion / (dispersion + mean))


# How a datum depends on its effect and a second hyperparameter; and that one's name, true value and axis.
LIKELIHOODS = {
    "poisson": (lambda effect, _: stats.poisson(np.exp(effect)), None, None, None),
    "student": (lambda effect, noise: stats.t(4, effect, noise), "noise_sd", 0.4, ("gamma,2,3", 0.1, 2)),
    "negative_binomial": (
        lambda effect, dispersion: negative_binomial(np.exp(effect), dispersion),
        "dispersion",
        3,
        ("lognormal,1,0.7", 0.15, 80),
    ),
}


@pytest.mark.parametrize("move", MOVES)
@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_other_likelihoods(likelihood, move):
    """The effects Tx are independent, with four data each, so that the marginal is a product of integrals on a line."""
    law, name, truth, axis = LIKELIHOODS[likelihood]
    random, mixing, mean = np.random.default_rng(5), np.eye(6) + 0.5 * np.eye(6, k=1), np.linspace(0.2, 1, 6)
    y = law(mixing @ mean + 0.7 * random.normal(size=6), truth).rvs((4, 6), random_state=random)
    write_matrix("precision.mtx", mixing.T @ mixing)
    write_matrix("forward.mtx", np.tile(mixing, (4, 1)))
    np.savetxt("mean.txt", mean)
    np.savetxt("y.txt", y.ravel())
    lattice = Lattice(nodes=40, scale=("gamma,3,1.5", 0.03, 30), **({name: axis} if name else {}))
    options = f"-precision precision.mtx -mean mean.txt -forward forward.mtx -data y.txt -likelihood {likelihood}"
    sample(SARP, f"{options} {lattice.options} -sarp_hyperparameter_move {move} -sarp_draws 4000 {FILES}")

    effects = np.linspace(-5, 7, 400)[:, None]
    given = law(effects, lattice.values[name].ravel() if name else np.ones(1))
    log_density = given.logpdf if likelihood == "student" else given.logpmf
    scale, log_likelihood = lattice.values["scale"].reshape(-1, 1), 0
    for center, data in zip(mixing @ mean, y.T, strict=True):
        prior = stats.norm.pdf(effects.T, center, scale**-0.5)
        log_likelihood += np.log(prior @ np.exp(sum(map(log_density, data))))
    lattice.check(log_likelihood.reshape(lattice.log_prior.shape))


@pytest.mark.parametrize(
    ("move", "likelihood", "ranks"),
    [("factor", "gaussian", 2), ("products", "gaussian", 1), ("factor", "student", 1), ("products", "student", 1)],
)
def test_a_resumed_run_equals_an_unbroken_one(move, likelihood, ranks):
    options = f"{matern_problem('mesh')[0]} -likelihood {likelihood} -sarp_hyperparameter_move {move} {SAVING}"
    options += " -sarp_chains 2 -sarp_warmup 40 -sarp_draws"
    sample(SARP, options, 60, ranks=ranks)
    values, field = traces(), variable("posterior/x")
    assert not np.any(values[:, 0] == values[:, 1])
    for name in ("run.nc", "run.ckpt"):
        Path(name).unlink()
    sample(SARP, options, 23, ranks=ranks)
    assert "and 23 draws" in sample(SARP, options, 60, "-sarp_resume", ranks=ranks)
    np.testing.assert_array_equal(traces(), values)
    np.testing.assert_array_equal(variable("posterior/x"), field)


def test_a_checkpoint_with_another_prior_is_refused():
    observe_directly(12)
    options = f"-grid 12 -data y.txt -noise_sd 0.3 {SAVING} -sarp_resume -sarp_warmup 20 -sarp_draws 20"
    sample(SARP, f"{options} -scale_prior gamma,2,1")
    for other in ("-scale_prior gamma,2,1.5", "-sd_prior gamma,2,1", ""):
        assert "checkpoint" in refusal(SARP, f"{options} {other}")


@pytest.mark.parametrize("move", MOVES)
def test_groups_give_the_same_chains(move):
    options = f"{matern_problem('grid')[0]} -sarp_hyperparameter_move {move} {FILES}"
    options += " -sarp_chains 3 -sarp_warmup 40 -sarp_draws 40"
    sample(SARP, options)
    values = traces()
    sample(SARP, f"{options} -sarp_chain_groups 2", ranks=2)
    np.testing.assert_array_equal(traces(), values)


DATA = "-grid 4,3 -data y.txt"
NOISY = f"{DATA} -noise_sd 0.3"


@pytest.mark.parametrize(
    ("options", "option", "reason", "ranks"),
    [
        (f"{NOISY} -scale_prior gama,2,1", "-scale_prior", "Did you mean gamma?", 2),
        (f"{NOISY} -scale_prior gamma,2", "-scale_prior", "a positive shape and rate", 1),
        (f"{NOISY} -scale_prior gamma,2,nan", "-scale_prior", "a positive shape and rate", 1),
        (f"{NOISY} -scale_prior", "-scale_prior", "has no value", 1),
        (f"{NOISY} -sd_prior half_normal,-1", "-sd_prior", "a positive scale", 2),
        (f"{NOISY} -sd_prior uniform,2,1", "-sd_prior", "a greater upper end", 1),
        (f"{NOISY} -sd_prior uniform,-1,1", "-sd_prior", "lower end cannot be -1", 1),
        (f"{NOISY} -sd_prior lognormal,250,1", "-sd_prior", "Choose units", 1),
        (f"{NOISY} -noise_sd_prior uniform,1,2", "-noise_sd_prior", "starts at 0.3", 2),
        (f"{NOISY} -scale 3 -scale_prior beta,2,2", "-scale_prior", "at 3, and must lie strictly between 0 and 1", 1),
        (f"{NOISY} -range_prior default", "-range_prior", "-field matern", 2),
        (f"{NOISY} -dispersion_prior default", "-dispersion_prior", "negative_binomial", 1),
        ("-grid 4,3 -shift 1 -noise_sd_prior default", "-noise_sd_prior", "data", 1),
        ("-grid 4,3 -data counts.txt -likelihood poisson -noise_sd_prior default", "-noise_sd_prior", "gaussian", 2),
        (f"{NOISY} -scale_prior default -sd_prior default", "-sd_prior", "choose one", 1),
        (f"{NOISY} -noise_precision_prior default", "-noise_precision_prior", "choose one", 1),
        (f"{NOISY} -shift 1 -rhs 1 -scale_prior default", "-scale_prior", "-mean in place of -rhs", 1),
        (f"{NOISY} -scale_prior default -matrix_free -sarp_hyperparameter_move factor", "_move factor", "entries", 2),
    ],
)
def test_bad_input(options, option, reason, ranks):
    observe_directly(12)
    np.savetxt("counts.txt", np.arange(12))
    message = refusal(SARP, f"{options} {FILES}", ranks=ranks)
    assert message.count(option) == 1 and reason in message


@pytest.mark.parametrize(
    ("options", "note"),
    [
        (
            "-precision identity.mtx -sd_prior half_normal,2 -noise_sd_prior half_normal,2",
            "hardly tell sd from noise_sd",
        ),
        ("-grid 200 -scale 4 -noise_sd_prior uniform,0.01,0.15", "noise_sd runs to the edge of its prior, at 0.15"),
        ("-grid 200 -scale 25 -noise_sd_prior lognormal,-3,0.1", "Check the units of -noise_sd_prior"),
        ("-grid 200 -scale_prior default -noise_sd_prior default", None),
    ],
)
def test_the_report_notes_ties_and_edges(options, note):
    random = np.random.default_rng(6)
    np.savetxt("y.txt", np.cumsum(0.2 * random.normal(size=200)) + 0.5 * random.normal(size=200))
    write_matrix("identity.mtx", np.eye(200))
    report = " ".join(sample(SARP, f"{options} -data y.txt -sarp_draws 400 {FILES}").split())
    if note:
        assert note in report and any(note in warning for warning in summary()["warnings"])
    else:
        assert "hardly tell" not in report and "edge" not in report


@pytest.mark.parametrize("move", MOVES)
@pytest.mark.parametrize(("domain", "likelihood"), [("mesh", "student"), ("grid", "gaussian")])
def test_nothing_leaks(domain, likelihood, move):
    options = f"{matern_problem(domain)[0]} -likelihood {likelihood} -sarp_hyperparameter_move {move} {SAVING}"
    result = run(SARP, *f"{options} -sarp_warmup 20 -sarp_draws 100 -malloc_dump".split())
    assert result.returncode == 0 and " bytes " not in result.stdout + result.stderr
