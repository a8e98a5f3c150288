"""Input as people have it: the program samples what the files mean, or says what to do with them."""

import re
from pathlib import Path

import numpy as np
import pytest
import scipy.stats
from dense import Z_LIMIT, compare, sample
from launch import SARP
from runs import refusal, summary
from runs import sample as report

pytestmark = pytest.mark.usefixtures("scratch")
both = pytest.mark.parametrize("ranks", [1, 2])

PATH = np.array([[2.0, -1, 0], [-1, 2, -1], [0, -1, 2]])
LAPLACIAN = np.array([[2.0, -1, -1, 0], [-1, 2, 0, -1], [-1, 0, 2, -1], [0, -1, -1, 2]])


def check_gaussian(options, precision, mean, ranks):
    outcome = compare(*sample(Path(), *options.split(), ranks=ranks), precision, mean)
    assert outcome.correct, outcome
    return outcome.summary


def check_on_path(table, options, likelihood, ranks):
    """Three unknowns with the precision PATH, against quadrature."""
    np.save("Q.npy", PATH)
    Path("d.csv").write_text(table)
    results, draws = sample(Path(), *f"-precision Q.npy -sarp_draws 4000 {options}".split(), ranks=ranks)
    x = np.stack(np.meshgrid(*[np.linspace(-6, 6, 49)] * 3), axis=-1).reshape(-1, 3)
    weights = np.exp(-np.sum(x @ PATH * x, axis=1) / 2) * likelihood(*x.T)
    mean = np.average(x, axis=0, weights=weights)
    variance = np.average((x - mean) ** 2, axis=0, weights=weights)
    ess = min(results["ess_min"], len(draws))
    assert ess > 400
    assert np.all(abs(draws.mean(axis=0) - mean) < Z_LIMIT * np.sqrt(variance / ess))
    assert np.all(abs(np.log(draws.var(axis=0) / variance)) < Z_LIMIT * np.sqrt(2 / ess))
    return results


def notes(results):
    return " ".join(results["warnings"])


# ---- Observations ----


@both
def test_missing_counts_are_left_out(ranks):
    poisson = scipy.stats.poisson.pmf
    results = check_on_path(
        '"","y","E"\n"1",4,2.5\n"2",NA,NA\n"3",0,2\n',
        "-data d.csv:y -exposure d.csv:E -likelihood poisson",
        lambda a, _, c: poisson(4, 2.5 * np.exp(a)) * poisson(0, 2 * np.exp(c)),
        ranks,
    )
    assert (results["missing_observations"], results["verdict"]) == (1, "ok")
    assert "1 of 3 observations is missing" in notes(results)


@both
@pytest.mark.parametrize("source", ["d.csv:y", "y.npy"])
def test_missing_readings_are_left_out(source, ranks):
    Path("d.csv").write_text("y,sd\n3,0.5\n,\nNaN,0.1\n-1,0.25\n")
    np.save("y.npy", [3, np.nan, np.nan, -1])
    precision = LAPLACIAN + np.diag([4, 0, 0, 16])
    mean = np.linalg.solve(precision, [12, 0, 0, -16])
    options = f"-grid 2,2 -data {source} -noise_sd d.csv:sd"
    assert check_gaussian(options, precision, mean, ranks)["missing_observations"] == 2


@both
def test_true_and_false(ranks):
    check_on_path(
        '"","y"\n"1",TRUE\n"2",FALSE\n"3",TRUE\n',
        "-data d.csv:y -likelihood bernoulli",
        lambda a, b, c: 1 / (1 + np.exp(-a)) / (1 + np.exp(b)) / (1 + np.exp(-c)),
        ranks,
    )


@both
def test_the_events_of_a_point_process_have_no_exposure(ranks):
    results = check_on_path(
        "y,E\n0,2\n1,0\n0,0.5\n",
        "-data d.csv:y -exposure d.csv:E -likelihood poisson",
        lambda a, b, c: np.exp(b - 2 * np.exp(a) - 0.5 * np.exp(c)),
        ranks,
    )
    assert (results["missing_observations"], results["verdict"]) == (0, "ok")
    assert "1 positive count has an exposure of 0" in notes(results)


@both
def test_binomial(ranks):
    def binomial(y, n, z):
        return scipy.stats.binom.pmf(y, n, 1 / (1 + np.exp(-z)))

    check_on_path(
        "y;n\n9;10\n;\n1;6\n",
        "-data d.csv:y -trials d.csv:n -likelihood binomial",
        lambda a, _, c: binomial(9, 10, a) * binomial(1, 6, c),
        ranks,
    )


@both
def test_negative_binomial(ranks):
    def count(y, z):
        return scipy.stats.nbinom.pmf(y, 1.5, 1.5 / (1.5 + 3 * np.exp(z)))

    check_on_path(
        "20\nNA\n0\n",
        "-data d.csv -exposure 3 -likelihood negative_binomial -dispersion 1.5",
        lambda a, _, c: count(20, a) * count(0, c),
        ranks,
    )


@pytest.mark.parametrize(
    ("options", "message", "ranks"),
    [
        ("-data d.csv:y -likelihood binomial", "needs -trials", 1),
        ("-data d.csv:y -likelihood negative_binomial", "needs -dispersion", 1),
        ("-data d.csv:y -likelihood binomial -trials 2", "-data d.csv:y: Observation 3 is 3", 2),
        ("-data d.csv:y -likelihood binomial -trials 3.5", "-trials 3.5: The number of trials must be whole", 1),
        ("-data d.csv:y -likelihood poisson -exposure d.csv:gap", "-exposure d.csv:gap: Observation 3 has a value", 2),
        ("-data d.csv:y -noise_sd d.csv:gap", "-noise_sd d.csv:gap: Observation 3 has a value", 2),
        ("-mean d.csv:gap", 'd.csv, line 4: "NA"', 2),
        ("-mean 1,5", "with a decimal point", 1),
    ],
)
def test_the_faulty_input_is_named(options, message, ranks):
    Path("d.csv").write_text("y,gap\n1,1\n2,1\n3,NA\n")
    assert message in refusal(SARP, f"-grid 3 -shift 1 {options}", ranks=ranks)


# ---- The reference ----


@both
def test_a_number_stands_for_a_vector(ranks):
    precision = LAPLACIAN + 0.5 * np.eye(4)
    check_gaussian("-grid 2,2 -shift 0.5 -mean 2.5", precision, np.full(4, 2.5), ranks)
    check_gaussian("-grid 2,2 -shift 0.5 -rhs -2.5", precision, np.full(4, -5), ranks)


@both
def test_the_advice_for_numbered_columns_works(ranks):
    np.save("Q.npy", PATH)
    Path("d.csv").write_text(",0,1\n0,1,7\n1,2.5,8\n2,0.5,9\n")
    advice = re.search(r"as in (\S+)", refusal(SARP, "-precision Q.npy -mean d.csv:1", ranks=ranks))[1]
    check_gaussian(f"-precision Q.npy -mean {advice}", PATH, np.array([7, 8, 9]), ranks)


@both
def test_a_computed_inverse_is_symmetrized_in_any_units(ranks):
    units = np.array([1e-6, 1, 1e6])
    error = 2e-5 * np.triu(np.random.default_rng(1).normal(size=(3, 3)))
    precision = (PATH + error) * np.outer(units, units)
    np.save("Q.npy", precision.astype("f4"))
    results = check_gaussian("-precision Q.npy -rhs 0", (precision + precision.T) / 2, np.zeros(3), ranks)
    assert "Q was symmetrized" in notes(results)


@both
def test_a_large_entry_hides_no_asymmetry(ranks):
    np.save("Q.npy", [[1e12, 1, 0], [1, 2e-12, -1e-12], [0, -1.1e-12, 2e-12]])
    message = refusal(SARP, "-precision Q.npy", ranks=ranks)
    assert "-precision Q.npy: The matrix is not symmetric: the entry in row 3 and column 2" in message


@both
def test_a_triangle_is_not_taken_for_rounding(ranks):
    np.save("Q.npy", np.triu(PATH) + 1e4 * np.eye(3))
    assert "SBAIJ" in refusal(SARP, "-precision Q.npy", ranks=ranks)


# ---- Outputs ----


@both
def test_links_to_files_that_do_not_exist_yet_are_followed(ranks):
    Path("store").mkdir()
    Path("links").mkdir()
    for name in ("run.nc", "run.json", "run.ckpt"):
        Path("links", name).symlink_to(f"../store/{name}")
        Path(name).symlink_to(f"links/{name}")
    options = "-grid 2,2 -shift 1 -sarp_output run.nc -sarp_summary run.json -sarp_checkpoint run.ckpt"
    report(SARP, options, "-sarp_draws", 20, ranks=ranks)
    assert all(path.is_symlink() for path in [*Path().glob("run*"), *Path("links").iterdir()])
    assert Path("store/run.nc").stat().st_size > 0
    report(SARP, options, "-sarp_draws", 30, "-sarp_resume", ranks=ranks)
    assert summary("store/run.json")["draws"] == 30


@pytest.mark.parametrize(("target", "ranks"), [("run.nc", 2), ("absent/run.nc", 1)])
def test_a_link_that_leads_nowhere_is_refused(target, ranks):
    Path("run.nc").symlink_to(target)
    assert "write run.nc" in refusal(SARP, "-grid 2,2 -shift 1 -sarp_output run.nc", ranks=ranks)
    assert Path("run.nc").is_symlink()
