"""Ruptures that break the assumptions of a slip inversion, for the interval of the peak slip."""

import numpy as np
from scipy.spatial.distance import cdist
from synthetic_offsets import empty_set, observed, thrust_rules

from seishpc.greens.static.elastic_earth import ElasticEarth, uniform_model
from seishpc.methods.slip.inversion import SlipProblem, all_sites_km
from seishpc.source.faults import Planes, slip_parts

STYLES = "smooth", "rough", "compact"
NETWORKS = "sparse", "one-sided", "dense"
_FINER = 3


def _slip_m(style, centres_km, rng):
    def bump(radius_km):
        middle_km = centres_km[rng.choice(len(centres_km), 2)].mean(axis=0)
        return np.exp(-np.square(centres_km - middle_km).sum(axis=1) / radius_km**2)

    if style == "compact":
        shape = sum(
            rng.uniform(0.4, 1) * bump(rng.uniform(3, 6)) for _ in range(rng.integers(1, 4))
        )
    else:
        shape = bump(rng.uniform(8, 16))
    if style == "rough":
        correlation = np.exp(-cdist(centres_km, centres_km) / rng.uniform(3, 10))
        shape *= np.exp(0.6 * np.linalg.cholesky(correlation) @ rng.standard_normal(len(shape)))
    return np.exp(rng.uniform(0, 2)) * shape / shape.max()


def rupture(seed, style, network):
    """The problem, and the true peak slip in m: as a mean over one patch, and on the true mesh.

    The true fault has a finer mesh, and another strike, dip, place, depth and Poisson's ratio.
    """
    rng = np.random.default_rng([seed, STYLES.index(style), NETWORKS.index(network)])
    along, down = [(8, 4), (12, 6), (14, 7)][rng.integers(3)]
    top_km, dip_deg = rng.uniform(1.5, 5), rng.uniform(20, 80)
    assumed = Planes(0, 0, top_km, 0, dip_deg, 40, 20, along, down)
    place = rng.normal([0, 0, top_km, 0, dip_deg], [0.5, 0.5, 0.3, 2, 3])
    true = Planes(*place, 40, 20, _FINER * along, _FINER * down)
    slip_m = _slip_m(style, true.patches.centre_km, rng)
    sites_km = rng.uniform(-40, 40, (12 if network == "sparse" else 30, 2))
    if network == "one-sided":
        sites_km[:, 1] = rng.uniform(12, 60, len(sites_km))
    data = [empty_set("gnss", sites_km, 0.004)]
    if network == "dense":
        scene_km = rng.uniform(-35, 35, (300, 2))
        data.append(empty_set("insar", scene_km, 0.01, ramp="plane", correlation_km=10))
    earth = ElasticEarth(uniform_model(3e10, rng.uniform(0.2, 0.3)))
    engine = earth.engine(true, all_sites_km(data, true))
    parts_m = slip_parts(slip_m, np.full(len(slip_m), rng.uniform(70, 110)))
    data = tuple(observed(one, engine, parts_m, rng) for one in data)
    rules, earth = thrust_rules(along * down), ElasticEarth(uniform_model(3e10, 0.25))
    means_m = slip_m.reshape(down, _FINER, along, _FINER).mean(axis=(1, 3))
    return SlipProblem.of(data, assumed, rules, earth), means_m.max(), slip_m.max()
