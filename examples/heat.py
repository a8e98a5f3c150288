"""Finds a rod's first temperature from noisy readings of a later one, with NumPy alone.

The prior's standard deviation and the noise are unknown, and are learnt from the same readings."""

import numpy as np

import sarp

places = np.linspace(0, 1, 200)
sensors = np.linspace(0.02, 0.98, 60)
diffusion = np.exp(-((sensors[:, None] - places) ** 2) / (2 * 0.03**2))
diffusion /= diffusion.sum(axis=1, keepdims=True)

truth = np.sin(7 * places) + np.exp(-(((places - 0.6) / 0.08) ** 2))
readings = diffusion @ truth + 0.05 * np.random.default_rng(1).standard_normal(len(sensors))

run = sarp.sample(
    prior=sarp.Matern(grid=len(places), spacing=places[1], range=0.4, sd=sarp.HalfNormal(2)),
    likelihood=sarp.Gaussian(readings, forward=diffusion, noise_sd=sarp.Exponential(10)),
    quantities={"hottest": np.max},
    chains=2,
)
print(run)
print(f"The truth is within two standard deviations at {np.mean(abs(run.mean - truth) < 2 * run.sd):.0%} of the rod")
