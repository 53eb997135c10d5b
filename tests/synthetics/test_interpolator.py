"""Interpolation and its error estimate, on a library in memory."""

from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest

from seishpc.earth.layered import LayeredModel
from seishpc.greens.engine import Paths
from seishpc.greens.fk.seismograms import FkEngine
from seishpc.synthetics.error_estimate import worst_error
from seishpc.synthetics.interpolator import Interpolator
from seishpc.synthetics.probes import Probes
from seishpc.synthetics.summation import ground_motion


def test_an_interpolated_explosion_is_mogis_within_the_estimated_error():
    engine = FkEngine(LayeredModel(0, 6, 3.5, 2.7))
    depths_km, distances_km = np.arange(4.0, 13, 2), np.arange(0.0, 21, 2)
    nodes = [Paths(depth_km, distances_km) for depth_km in depths_km]
    greens = engine.static_at_depths(nodes)
    library = SimpleNamespace(
        depths_km=depths_km,
        distances_km=distances_km,
        functions=nodes[0].functions,
        receiver_depth_km=None,
        model=engine.model,
        samples=0,
        lead_in=0,
        reading=lambda: nullcontext(lambda *node: greens[node]),
    )
    source, paths = Interpolator(library), Paths(7.0, np.array([5.0]))
    explosion = np.array([[1.0, 1, 1] + [0] * 9])
    found = ground_motion(source.static(paths)[..., None], paths, explosion, [30.0], [0.0])
    lame_plus_rigidity_pa = 2700 * (6000**2 - 3500**2)
    mogi_m = np.array([7e3, 5e3, 0]) / (2 * np.pi * lame_plus_rigidity_pa * np.hypot(7e3, 5e3) ** 3)
    errors = Probes.of(source).static_errors(engine.finer())
    by_probe = errors.relative_l2[..., 0]
    worst = worst_error(source, errors.depths_km, errors.distances_km, [(paths, by_probe)])
    assert 1e-4 < worst.relative_l2 < 0.02
    assert found.ravel() == pytest.approx(mogi_m, abs=2 * worst.relative_l2 * mogi_m[0])
    assert 0 <= errors.on_nodes.max() < engine.tolerance
