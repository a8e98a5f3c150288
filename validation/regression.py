"""Three spatial regressions against their reference posteriors: two from one command each, and one through the library.

Each mean and standard deviation must be within 4 standard errors of the reference's. Those count the reference's own
draws, where it is a sampler's, and the rounding of its figures.
"""

import math
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np
from launch import BUILD, DATA, SARP, run

BATCHES = 50
LN2 = math.log(2)

# By quantity: the mean and the standard deviation as they are printed, and the ESS behind them.
Reference = dict[str, tuple[str, str, float]]
MODELS: dict[str, tuple[Path, str, Reference]] = {
    "new-york": (
        SARP,
        "-graph adjacency.mtx -field bym2 -likelihood poisson -data data.csv:injuries -exposure data.csv:exposure"
        " -intercept -coefficient_sd 1 -sd_prior half_normal,1 -mixing_prior beta,0.5,0.5 -sarp_draws 4000",
        {"intercept": ("-6.61", "0.023", 400), "sd": ("1.18", "0.0335", 401), "mixing": ("0.540", "0.040", 274)},
    ),
    "spde-toy": (
        SARP,
        "-mesh mesh.msh -field matern -locations data.csv:s1,s2 -data data.csv:y -intercept -coefficient_sd 10"
        f" -sd_prior exponential,{LN2} -noise_sd_prior exponential,{LN2} -range_prior inverse_gamma,1,{0.3 * LN2}"
        " -sarp_draws 6000",
        {
            "intercept": ("9.42", "0.81", math.inf),
            "sd": ("2.005", "0.401", math.inf),
            "range": ("0.419", "0.111", math.inf),
            "noise_sd": ("0.525", "0.057", math.inf),
        },
    ),
    "scotland": (
        BUILD / "validation" / "lip_cancer",
        "-graph adjacency-carstan.mtx -data data.csv:observed,expected,aff -sarp_draws 20000",
        {
            "intercept": ("-0.012", "0.263", 964),
            "aff": ("0.272", "0.094", 5000),
            "tau": ("1.64", "0.498", 5000),
            "alpha": ("0.933", "0.0625", 5000),
        },
    ),
}


def rounding(printed: str) -> float:
    """The variance of its error."""
    return 100.0 ** -len(printed.partition(".")[2]) / 12


def score(values: np.ndarray, expected: float, reference_ess: float, more_variance: float) -> float:
    variance = values.reshape(BATCHES, -1).mean(axis=1).var(ddof=1) / BATCHES + values.var() / reference_ess
    return float(abs(values.mean() - expected) / math.sqrt(variance + more_variance))


def compare(name: str, draws: np.ndarray, mean: str, sd: str, ess: float) -> bool:
    worst = max(
        score(draws, float(mean), ess, rounding(mean)),
        score((draws - draws.mean()) ** 2, float(sd) ** 2, ess, 4 * float(sd) ** 2 * rounding(sd)),
    )
    print(f"{name:12}{draws.mean():9.4f}{mean:>10}{draws.std():9.4f}{sd:>10}{worst:12.1f}")
    return worst < 4


def check(model: str, output: Path) -> bool:
    program, options, reference = MODELS[model]
    folder = DATA / "hierarchical" / model
    if not folder.is_dir():
        print(f"{model}: skipped, since the outside data are missing")
        return True
    result = run(program, *options.split(), "-sarp_output", output, "-sarp_store_draws", 0, cwd=folder, timeout=3600)
    if result.returncode:
        print(result.stdout, result.stderr)
        return False
    print(f"{model:12}{'mean':>9}{'reference':>10}{'sd':>9}{'reference':>10}{'largest |z|':>12}")
    with h5py.File(output) as file:
        return all([compare(name, file["posterior"][name][0], *figures) for name, figures in reference.items()])


def main() -> int:
    with tempfile.TemporaryDirectory() as scratch:
        passed = [check(model, Path(scratch) / f"{model}.nc") for model in MODELS]
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
