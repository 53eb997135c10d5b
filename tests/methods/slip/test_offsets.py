from dataclasses import replace

import numpy as np
import pytest

from seishpc.methods.slip.offsets import Offsets


def scattered(count=30, **more):
    rng = np.random.default_rng(1)
    labels = np.array(["a"] * count), np.array(["los"] * count), np.arange(count)
    geometry = rng.uniform(-20, 20, (count, 2)), np.tile([0.0, 0, -1], (count, 1))
    values = rng.normal(size=count), rng.uniform(0.5, 2, count)
    return Offsets("insar", *labels, *geometry, *values, **more)


@pytest.mark.parametrize("noise", ["independent", "exponential", "matrix"])
def test_white_noise_adds_to_the_diagonal_of_any_covariance(noise):
    data, white_m = scattered(), np.linspace(0.1, 3, 30)
    distance_km = np.linalg.norm(data.sites_km[:, None] - data.sites_km, axis=-1)
    correlation = np.eye(30)
    if noise == "exponential":
        data = replace(data, correlation_km=7.0, nugget=np.full(30, 0.2))
        correlation = 0.8 * np.exp(-distance_km / 7) + 0.2 * np.eye(30)
    if noise == "matrix":
        correlation = 1 / (1 + (distance_km / 3) ** 2)
        data = replace(data, correlation=correlation)
    covariance = correlation * np.outer(data.sigma_m, data.sigma_m) + np.diag(white_m**2)
    kept = np.arange(30) % 3 > 0
    data, rows = replace(data, white_sigma_m=white_m).where(kept), np.arange(20)
    inverse = np.linalg.inv(covariance[np.ix_(kept, kept)])
    whitened = data.whiten_all(np.eye(20))
    assert whitened @ whitened.T == pytest.approx(inverse, abs=1e-10)
    assert data.whiten(np.eye(20), rows, twice=True) == pytest.approx(inverse, abs=1e-10)
