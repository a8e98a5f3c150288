"""Total variation on measured X-ray data and on a photograph, each beside a Gaussian prior.

Name sections as arguments to run only those. With PLOTS set to a folder, it also draws the manual's picture there.
"""

import json
import os
import re
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import arviz
import h5py
import numpy as np
from launch import BUILD, DATA, run

SCAN = ["-sinogram", DATA / "tomography" / "ta-sinogram-0-90.csv", "-truth", DATA / "tomography" / "ta-truth.pgm"]


def example(name: str, *options: object, judges_pixels: bool = False) -> dict[str, Any]:
    """The summary, with the figure that the example prints last, its seconds, and the field's moments."""
    with tempfile.TemporaryDirectory() as folder:
        files = ["-sarp_output", "run.nc", "-sarp_summary", "run.json", "-sarp_store_draws", int(judges_pixels)]
        start = time.perf_counter()
        result = run(BUILD / "examples" / name, *options, *files, ranks=2, cwd=Path(folder), timeout=3600)
        if result.returncode:
            raise SystemExit(result.stderr)
        found = {"wall": time.perf_counter() - start, "figure": float(re.findall(r": (\S+)", result.stdout)[-1])}
        with h5py.File(Path(folder, "run.nc")) as file:
            moments = {"mean": file["moments/mean"][:], "sd": np.sqrt(file["moments/variance"][:])}
            if judges_pixels:
                moments["ess"] = np.array([arviz.ess(pixel) for pixel in file["posterior/x"][0].T])
        return dict(json.loads(Path(folder, "run.json").read_text()) | found | moments)


def describe(name: str, result: dict[str, Any]) -> None:
    learnt = [
        f"{key} {value['mean']:.3g} ± {value['sd']:.2g} (ESS {value['ess_bulk']:.0f})"
        for key, value in result["quantities"].items()
        if key in ("scale", "noise_sd")
    ]
    print(f"{name}: {result['figure']:.4f}", *learnt, f"median sd {np.median(result['sd']):.2g}", sep="; ", end="; ")
    print(f"{result['draws']} draws, {result['wall']:.0f} s, {result['verdict']}", flush=True)


def draw(results: dict[str, dict[str, Any]], path: Path) -> None:
    from matplotlib import pyplot

    figure, axes = pyplot.subplots(2, 2, figsize=(7.4, 6.4), layout="constrained")
    for row, (key, title, top) in zip(axes, [("mean", "mean", 0.05), ("sd", "standard deviation", 0.005)], strict=True):
        for axis, (name, result) in zip(row, results.items(), strict=True):
            image = axis.imshow(
                result[key].reshape(128, 128), cmap="gray" if key == "mean" else "magma", vmin=0, vmax=top
            )
            axis.set(title=f"{name}: {title}", xticks=[], yticks=[])
        figure.colorbar(image, ax=row, label="attenuation a mm")
    figure.savefig(path, dpi=90)


def tomography() -> bool:
    sharp = example("tomography", "-size", 128, *SCAN, "-sarp_max_seconds", 560, judges_pixels=True)
    describe("Total variation, 128^2", sharp)
    pixels = np.quantile(sharp["ess"], [0, 0.01, 0.5])
    print("The pixels' least ESS, their first percentile and their median:", *pixels.round(), flush=True)
    smooth = example("tomography", "-size", 128, *SCAN, "-field", "gaussian", "-sarp_draws", 400)
    describe("Gaussian, 128^2", smooth)
    if "PLOTS" in os.environ:
        draw({"Total variation": sharp, "Gaussian": smooth}, Path(os.environ["PLOTS"], "tomography.png"))
    least = min(pixels[1], *(sharp["quantities"][name]["ess_bulk"] for name in ("scale", "noise_sd")))
    return bool(least >= 100 and sharp["wall"] <= 600 and sharp["figure"] >= max(0.9, smooth["figure"]))


def resolution() -> bool:
    results = {size: example("tomography", "-size", size, *SCAN, "-sarp_draws", 400) for size in (32, 64, 96)}
    for size, result in results.items():
        describe(f"Total variation, {size}^2", result)
    return all(result["self_check"]["status"] != "failed" for result in results.values())


def photograph() -> bool:
    """Both priors have their scale, and the noise, learnt from the same data."""
    options = ["-image", DATA / "images" / "camera.pgm", "-learn", "-sarp_draws", 300]
    sharp, smooth = example("deblur", *options, "-total_variation"), example("deblur", *options)
    describe("Total variation, rms error", sharp)
    describe("Gaussian, rms error", smooth)
    return bool(sharp["figure"] < smooth["figure"])


if __name__ == "__main__":
    if not DATA.is_dir():
        print(f"Skipped, since {DATA} is missing")
        sys.exit(0)
    sections = {section.__name__: section for section in (tomography, resolution, photograph)}
    sys.exit(not all([sections[name]() for name in sys.argv[1:] or sections]))
