"""How the cost of an effective draw behaves as the mesh is refined. Every figure is a count, not a time.

ESS is the smaller of the slowest mode's and the Gaussian energy's. Name sections as arguments to run only those.
"""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse
from launch import SARP, run


def sample(options: str, *files: object, ranks: int = 1) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "summary.json"
        result = run(SARP, *options.split(), *files, "-sarp_summary", path, ranks=ranks, timeout=3600)
        if result.returncode:
            raise SystemExit(result.stderr)
        summary: dict[str, Any] = json.loads(path.read_text())
    return summary


def ess(summary: dict[str, Any]) -> float:
    return float(min(summary["quantities"][name]["ess_bulk"] for name in ("slowest_mode", "gaussian_energy")))


def products_per_draw(n: int, options: str) -> float:
    summary = sample(f"-grid {n},{n} {options}", ranks=2 if n >= 256 else 1)
    return float(summary["products"]["sampling"] / ess(summary))


def report(text: str, holds: bool) -> bool:
    print(text + ("" if holds else "  MISS"), flush=True)
    return holds


def spectrum() -> bool:
    summary = sample("-grid 1000,1000 -shift 0.008008 -matrix_free -sarp_type hmc -predict", ranks=2)
    products, ends = summary["products"]["setup"], (summary["eigenvalue_min"], summary["eigenvalue_max"])
    text = f"d = 10^6, eigenvalues from 0.008008 to 8.008: found {ends[0]:.4g} to {ends[1]:.4g} in {products} products"
    return report(text, products <= 1000)


def matrix_free() -> bool:
    """With V = I. hmc's ESS is small, most of all on the largest grid, where it is uncertain by a factor of three."""
    problem = "-shift 0.01 -matrix_free"
    costs = {n: products_per_draw(n, f"{problem} -sarp_type chebyshev") for n in (32, 100, 256, 1024)}
    results = [report(f"{n}^2, chebyshev: {cost:.1f} products", cost < 1.5 * costs[32]) for n, cost in costs.items()]
    for n, draws, factor in ((256, 2000, 10), (1024, 150, 20)):
        cost = products_per_draw(n, f"{problem} -sarp_type hmc -sarp_draws {draws} -sarp_warmup 5 -sarp_adapt 0")
        results.append(
            report(f"{n}^2, hmc: {cost:.0f} products, {cost / costs[n]:.0f} times as many", cost >= factor * costs[n])
        )
    return all(results)


def defaults() -> bool:
    costs = {n: products_per_draw(n, f"-shift {(10 / n) ** 2}") for n in (128, 256, 512, 1024)}
    return all(
        [report(f"{n}^2 + (10/n)^2 I, no options: {cost:.1f} products", cost <= 15) for n, cost in costs.items()]
    )


def observed_field(n: int, dimensions: int, folder: Path) -> dict[str, Any]:
    """A Matern field on the unit box, of order 1 on a line and 2 on a square, seen at the same noisy points."""
    line = scipy.sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(n, n)).tolil()
    line[0, 0] = line[-1, -1] = 1
    operator = n**2 * (line if dimensions == 1 else scipy.sparse.kronsum(line, line)) + 25 * scipy.sparse.eye(
        n**dimensions
    )
    precision = operator / (10 * n) if dimensions == 1 else operator @ operator / (300 * n**2)
    generator = np.random.default_rng(1)
    cells = (generator.uniform(size=(dimensions, 8)) * n).astype(int)
    forward = scipy.sparse.coo_matrix(
        (np.ones(8), (range(8), np.ravel_multi_index(tuple(cells), (n,) * dimensions))), (8, n**dimensions)
    )
    scipy.io.mmwrite(folder / "A.mtx", precision, precision=17)
    scipy.io.mmwrite(folder / "F.mtx", forward)
    np.savetxt(folder / "y.txt", generator.normal(size=8))
    files = ["-precision", folder / "A.mtx", "-forward", folder / "F.mtx", "-data", folder / "y.txt"]
    products_alone = "-matrix_free -sarp_draws 10000" if dimensions == 1 else "-sarp_draws 80000"
    return sample(f"-noise_sd 0.7 -sarp_laplace 0 -sarp_gradient 0 {products_alone}", *files)


def observations() -> bool:
    """The data stay in phi, and no gradient is used."""
    results = []
    for dimensions, sizes in ((1, (64, 256, 1024)), (2, (16, 32, 64))):
        with tempfile.TemporaryDirectory() as folder:
            summaries = [observed_field(n, dimensions, Path(folder)) for n in sizes]
        rates = [100 * ess(summary) / summary["phi_evaluations"]["sampling"] for summary in summaries]
        for n, summary, rate in zip(sizes, summaries, rates, strict=True):
            text = f"{n}^{dimensions}, V {summary['pc_type']}: acceptance {summary['acceptance']:.2f}, "
            text += f"{rate:.1f} effective draws per 100 phi"
            results.append(
                report(text, abs(summary["acceptance"] - summaries[0]["acceptance"]) < 0.1 and rate > rates[0] / 1.5)
            )
    return all(results)


def main() -> int:
    sections = [spectrum, matrix_free, defaults, observations]
    return 0 if all([section() for section in sections if section.__name__ in sys.argv or len(sys.argv) == 1]) else 1


if __name__ == "__main__":
    sys.exit(main())
