"""Covariates, the sum-to-zero constraint and BYM2, against dense algebra and quadrature."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.linalg
from launch import SARP
from runs import SAVING, refusal, sample, summary, variable
from scipy import special
from scipy.sparse.csgraph import connected_components
from test_hyperparameters import FILES, MOVES, Lattice, check_mean, laplacian, write_matrix
from test_meshes import box, matern

pytestmark = pytest.mark.usefixtures("scratch")
NODES, NOISE = 26, 0.4
DATA = "-data table.csv:y"


def graph(connected=False):
    """A path that is long enough for the basis's shortcuts, a weighted ring and two islands, in a shuffled order."""
    links = np.diag([1.0] * 18 + [connected] + [2] * 4 + [connected] * 2, 1)
    links[19, 23] = 0.5
    order = np.random.default_rng(1).permutation(NODES)
    links = (links + links.T)[np.ix_(order, order)]
    write_matrix("links.mtx", links)
    return links


def table(rows=NODES):
    """Columns in awkward units, and data of which one is missing."""
    random = np.random.default_rng(2)
    year, dose = random.uniform(1990, 2020, rows), random.normal(size=rows)
    columns = {"year": year, "square": year**2, "dose": 1e-9 * dose, "z": dose}
    y = 3 + 0.05 * (year - 2000) + dose + np.sin(np.arange(rows)) + NOISE * random.normal(size=rows)
    y[3] = np.nan
    np.savetxt("table.csv", np.c_[y, *columns.values()], delimiter=",", header=f"y,{','.join(columns)}", comments="")
    return y, columns | {"intercept": np.ones(rows)}


def summing_to_zero(links, precision):
    """The covariance, given a sum of zero on each part."""
    count, parts = connected_components(links)
    basis = scipy.linalg.null_space(1.0 * (parts == np.arange(count)[:, None]))
    return basis @ np.linalg.solve(basis.T @ precision @ basis, basis.T)


def bym2(links, sd, mixing):
    spatial, parts = summing_to_zero(links, laplacian(links)), connected_components(links)[1]
    islands = links.sum(axis=1) == 0
    logs = np.log(np.where(islands, 1, np.diag(spatial)))
    scaling = np.exp([logs[parts == part].mean() for part in parts])
    return sd**2 * (np.diag(np.where(islands, 1, 1 - mixing)) + mixing * spatial / scaling)


def check_posterior(covariance, y, columns, coefficient_sd=np.inf, mean=0, forward=None):
    """Of the field's entries and the coefficients, by least squares in the prior's white coordinates."""
    values, vectors = np.linalg.eigh(covariance)
    root, seen = vectors * np.sqrt(np.maximum(values, 0)), ~np.isnan(y)
    forward = np.eye(NODES) if forward is None else forward
    mean = mean + np.zeros(NODES)
    prior = np.diag([1.0] * NODES + [1 / coefficient_sd] * len(columns))
    design = np.vstack([np.c_[forward @ root, *columns.values()][seen] / NOISE, prior])
    units = np.linalg.norm(design, axis=0)
    inverse = scipy.linalg.block_diag(root, np.eye(len(columns))) / units @ np.linalg.pinv(design / units)
    means = inverse[:, : seen.sum()] @ (y - forward @ mean)[seen] / NOISE + np.r_[mean, np.zeros(len(columns))]
    deviations = np.linalg.norm(inverse, axis=1)
    draws = np.c_[variable("posterior/x")[0], *(variable(f"posterior/{name}")[0] for name in columns)]
    for index, (values, exact, deviation) in enumerate(zip(draws.T, means, deviations, strict=True)):
        if deviation < 1e-6 and index < NODES:
            np.testing.assert_allclose(values, exact, atol=1e-9)
            continue
        check_mean(f"entry {index}", (values - exact) / deviation, 0, 0.08)
        check_mean(f"entry {index} squared", ((values - exact) / deviation) ** 2, 1, 0.12)
    np.testing.assert_allclose(variable("moments/mean"), draws[:, :NODES].mean(axis=0), atol=1e-9)
    assert summary()["dimension"] == NODES
    assert summary()["self_check"]["status"] == "passed"


def terms(columns, names):
    covariates = ",".join(name for name in names.split() if name != "intercept")
    options = f"-covariates table.csv:{covariates}" if covariates else ""
    return options + " -intercept" * ("intercept" in names), {name: columns[name] for name in names.split()}


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("field", ["gaussian", "bym2"])
@pytest.mark.parametrize("connected", [False, True])
def test_an_intrinsic_field_with_flat_coefficients(connected, field, ranks):
    links, (y, columns) = graph(connected), table()
    options, columns = terms(columns, "intercept year square dose")
    options += f" -graph links.mtx -field {field} -sd 0.7 {DATA} -noise_sd {NOISE}" + " -mixing 0.6" * (field == "bym2")
    report = sample(SARP, f"{options} -sarp_draws 2000 {FILES}", ranks=ranks)
    covariance = bym2(links, 0.7, 0.6) if field == "bym2" else 0.49 * summing_to_zero(links, laplacian(links))
    check_posterior(covariance, y, columns)
    assert ("0 at the 2 nodes without neighbours" in report) == (field == "gaussian" and not connected)


@pytest.mark.parametrize(
    ("more", "ranks"),
    [("", 1), ("-sum_to_zero", 2), ("-matrix_free", 2), ("-sarp_pc_type jacobi", 1), ("-sarp_type hmc", 1)],
)
def test_a_proper_field_with_a_mean_and_a_forward_map(more, ranks):
    links, (y, columns) = graph(), table(40)
    forward = np.eye(NODES)[np.arange(40) % NODES] + 0.5 * np.eye(NODES)[(3 * np.arange(40)) % NODES]
    precision, mean = 2 * (laplacian(links) + 0.3 * np.eye(NODES)), 1 + np.cos(np.arange(NODES))
    write_matrix("forward.mtx", forward)
    np.savetxt("mean.txt", mean)
    options, columns = terms(columns, "intercept year z")
    options += f" -graph links.mtx -shift 0.3 -scale 2 -mean mean.txt -forward forward.mtx {DATA} -noise_sd {NOISE}"
    sample(SARP, f"{options} -coefficient_sd 0.5 {more} -sarp_draws 4000 {FILES}", ranks=ranks)
    covariance = np.linalg.inv(precision)
    if more == "-sum_to_zero":
        covariance = summing_to_zero(links, precision)
        mean = covariance @ precision @ mean
    check_posterior(covariance, y, columns, 0.5, mean, forward)


def test_flat_coefficients_beside_a_shell():
    links, (y, columns) = graph(), table()
    options, columns = terms(columns, "intercept year dose")
    sample(SARP, f"{options} -graph links.mtx -shift 1 -matrix_free {DATA} -noise_sd {NOISE} -sarp_draws 4000 {FILES}")
    check_posterior(np.linalg.inv(laplacian(links) + np.eye(NODES)), y, columns)
    assert summary()["num_steps"] < 30


def test_a_constraint_makes_a_laplacian_proper():
    links = graph()
    sample(SARP, f"-graph links.mtx -sum_to_zero -sarp_draws 2000 {FILES}")
    check_posterior(summing_to_zero(links, laplacian(links)), np.full(NODES, np.nan), {})


def log_marginal(covariances, y, columns):
    """With flat coefficients, for an array of the field's covariances."""
    seen = ~np.isnan(y)
    contrasts = scipy.linalg.null_space(np.c_[*columns.values()][seen].T)
    total = contrasts.T @ (covariances[..., seen, :][..., seen] + NOISE**2 * np.eye(seen.sum())) @ contrasts
    residual = contrasts.T @ y[seen]
    return -(np.linalg.slogdet(total)[1] + np.linalg.inv(total) @ residual @ residual) / 2


@pytest.mark.parametrize(("connected", "move", "ranks"), [*[(False, move, 1) for move in MOVES], (True, "factor", 2)])
def test_the_sd_and_mixing_of_bym2(connected, move, ranks):
    links, (y, columns) = graph(connected), table()
    options, columns = terms(columns, "intercept year dose")
    lattice = Lattice(nodes=120, sd=("half_normal,1", 0.02, 4), mixing=("beta,2,2", 0.002, 1))
    options += f" -graph links.mtx -field bym2 {DATA} -noise_sd {NOISE} {lattice.options}"
    draws = 6000 if ranks == 1 else 2000
    sample(SARP, f"{options} -sarp_hyperparameter_move {move} -sarp_draws {draws} {FILES}", ranks=ranks)
    sd, mixing = (values[..., None, None] for values in lattice.values.values())
    covariances = sd**2 * ((1 - mixing) * bym2(links, 1, 0) + mixing * bym2(links, 1, 1))
    lattice.check(log_marginal(covariances, y, columns))


@pytest.mark.parametrize(("connected", "shift"), [(False, 0), (True, 0), (False, 0.5)])
def test_the_scale_of_a_constrained_field(connected, shift):
    """Each part's constraint takes one from the power of the scale."""
    links, (y, columns) = graph(connected), table()
    options, columns = terms(columns, "intercept year dose")
    lattice = Lattice(nodes=200, scale=("gamma,2,1", 0.01, 30))
    options += f" -graph links.mtx -shift {shift} -sum_to_zero {DATA} -noise_sd {NOISE} {lattice.options}"
    sample(SARP, f"{options} -sarp_draws 6000 {FILES}")
    covariance = summing_to_zero(links, laplacian(links) + shift * np.eye(NODES))
    lattice.check(log_marginal(covariance / lattice.values["scale"][:, None, None], y, columns))


def test_a_logistic_regression_matches_quadrature():
    """The field is held near zero, so the coefficients' skewed posterior is an integral in the plane."""
    z, trials, y = np.array([-2.0, -1, 0, 0.5, 3]), 3, np.array([0, 1, 2, 3, 3])
    np.savetxt("table.csv", np.c_[y, 1e6 * z], delimiter=",", header="y,z", comments="")
    options = f"-grid 5 -shift 1e12 -likelihood binomial -trials {trials} {DATA} -intercept -covariates table.csv:z"
    sample(SARP, f"{options} -sarp_draws 10000 {FILES}")
    intercept, slope = np.meshgrid(np.linspace(-8, 20, 400), np.linspace(-3, 25, 400))
    effects = intercept[..., None] + slope[..., None] * z
    weights = special.softmax(np.sum(y * effects - trials * np.logaddexp(0, effects), axis=-1))
    check_mean("intercept", variable("posterior/intercept"), np.sum(weights * intercept), 0.05)
    check_mean("slope", 1e6 * variable("posterior/z"), np.sum(weights * slope), 0.05)


def test_a_resumed_run_on_other_ranks_continues_the_chain():
    graph(), table()
    options = f"-graph links.mtx -field bym2 -sd_prior default -mixing_prior default {DATA} -noise_sd {NOISE}"
    options += f" -intercept -covariates table.csv:year -sarp_chains 2 -sarp_store_pointwise {SAVING} -sarp_draws"
    names = ["posterior/x", "posterior/year", "posterior/mixing", "log_likelihood/y"]
    sample(SARP, options, 30)
    unbroken = [variable(name) for name in names]
    for name in ("run.nc", "run.ckpt"):
        Path(name).unlink()
    sample(SARP, options, 10)
    sample(SARP, options, 20, "-sarp_resume")
    sample(SARP, options, 30, "-sarp_resume", ranks=3)
    for name, values in zip(names, unbroken, strict=True):
        np.testing.assert_array_equal(variable(name)[:, :20], values[:, :20])
        np.testing.assert_allclose(variable(name), values, atol=1e-7)


def test_names_from_a_header_stay_text_and_overwrite_nothing():
    names = ["x", "sd", "a/b", 'größe "m"', "intercept", "coefficient_x"]
    header = ",".join('"' + name.replace('"', '""') + '"' for name in ["y", *names])
    values = np.random.default_rng(3).normal(size=(12, 7))
    np.savetxt("table.csv", values, delimiter=",", header=header, comments="", encoding="utf-8")
    options = f"-grid 12 -shift 1 {DATA} -noise_sd 1 -sd_prior default -intercept -covariates table.csv:2,3,4,5,6,7"
    report = sample(SARP, f"{options} -sarp_draws 20 {FILES}")
    traced = ["coefficient_x_2", "coefficient_sd", "coefficient_a_b", names[3], "coefficient_intercept", names[5]]
    assert {*traced, "intercept", "sd"} <= set(summary()["quantities"])
    with h5py.File("run.nc") as file:
        assert file["posterior/x"].shape == (1, 20, 12)
        assert len({file["posterior"][name][0, -1] for name in [*traced, "intercept", "sd"]}) == 8
    assert 'column 1 is traced as "coefficient_x_2"' in report


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-shift 1 -covariates table.csv:z,dose", 'table.csv:z,dose: The column "dose" is collinear'),
        ("-shift 1 -intercept -covariates other.csv:one", 'The column "one" is constant'),
        ("-shift 1 -covariates other.csv:name", "other.csv"),
        ("-shift 1 -covariates short.csv:a", "has 2 values for 26 observations"),
        ("-shift 1 -coefficient_sd 1", "-covariates or -intercept"),
        ("-field bym2 -sd 1", "needs -mixing"),
        ("-field bym2 -sd 1 -mixing_prior gamma,1,1", "its prior must end by 1"),
        ("-intercept -sum_to_zero 0", "nothing tells the field's level from the intercept"),
    ],
)
def test_bad_input(options, message, ranks):
    graph(), table()
    Path("other.csv").write_text("one,name\n" + "1,Bronx\n" * NODES)
    Path("short.csv").write_text("a\n1\n2\n")
    assert message in refusal(SARP, f"-graph links.mtx {DATA} -noise_sd 1 {options} {FILES}", ranks=ranks)


@pytest.mark.parametrize("column", [lambda year: 2 * year, lambda year: year - 2000], ids=["doubled", "shifted"])
def test_a_checkpoint_refuses_a_covariate_in_other_units(column):
    year = table()[1]["year"]
    options = f"-grid {NODES} {DATA} -noise_sd 1 -intercept -covariates year.txt:year {SAVING} -sarp_draws"
    np.savetxt("year.txt", year, header="year", comments="")
    sample(SARP, options, 10)
    np.savetxt("year.txt", column(year), header="year", comments="")
    assert "other quantities or covariates" in refusal(SARP, options, 20, "-sarp_resume")


@pytest.mark.parametrize("prior", ["", "-coefficient_sd 3"])
def test_a_matern_field_with_an_intercept(prior):
    y, columns = table()
    options = f"-grid {NODES} -field matern -range 5 -sd 1 {DATA} -noise_sd {NOISE} -intercept {prior}"
    sample(SARP, f"{options} -sarp_draws 4000 {FILES}")
    _, _, stiffness, mass = box([np.arange(float(NODES))])
    stiffness[[0, -1], [0, -1]] += 0.5 * np.sqrt(12) / 5
    covariance = np.linalg.inv(matern(stiffness, mass, 1, 5, 1))
    check_posterior(covariance, y, {"intercept": columns["intercept"]}, 3 if prior else np.inf)


@pytest.mark.parametrize(
    "model", ["-intercept", "", "-intercept -likelihood student", "-intercept -field bym2 -mixing 0.5"]
)
@pytest.mark.parametrize(("unit", "offset"), [(1, 1e6), (1e9, 0)])
def test_learnt_scales_follow_the_units_and_ignore_the_level(model, unit, offset):
    graph(connected=True)
    y = table()[0]

    def learn(unit, offset, seed):
        np.savetxt("y.txt", unit * y + offset)
        options = f"-graph links.mtx -data y.txt {model} -sd_prior default -noise_sd_prior default"
        sample(SARP, f"{options} -sarp_draws 3000 -sarp_seed {seed} {FILES}")
        return variable("posterior/noise_sd") / unit, variable("posterior/sd") / unit

    for plain, moved in zip(learn(1, 0, 1), learn(unit, offset, 2), strict=True):
        check_mean("a scale", moved - plain, 0, 0.05)


def test_an_unbounded_coefficient_is_named_as_the_cause():
    np.savetxt("table.csv", np.c_[[0, 0, 3, 4], [1, 1, 0, 0]], delimiter=",", header="y,d", comments="")
    options = f"-grid 4 -likelihood poisson {DATA} -intercept -covariates table.csv:d"
    assert "do not bound the intercept or a coefficient" in refusal(SARP, options)
    sample(SARP, options, "-coefficient_sd", 2, "-sarp_draws", 10)
