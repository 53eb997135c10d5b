"""Synthetic earthquakes with GNSS and InSAR offsets, and the coverage of their error bars."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from seishpc.earth.layered import LayeredModel
from seishpc.greens.static.elastic_earth import ElasticEarth
from seishpc.inverse.monte_carlo import Realization
from seishpc.inverse.uncertainty import interval
from seishpc.methods.slip.inversion import SlipProblem, all_sites_km
from seishpc.methods.slip.job.config import SlipMonteCarloConfig
from seishpc.methods.slip.model import SlipModel
from seishpc.methods.slip.offsets import Offsets
from seishpc.methods.slip.solution import invert_realization, invert_slip
from seishpc.methods.slip.unknowns import PatchRules
from seishpc.source.faults import Planes, slip_parts

LAYERS = LayeredModel([3, 0], [4.8, 6.2], [2.7, 3.6], [2.5, 2.8])
FAULT = Planes(0, 0, 4, 30, 40, 24, 15, 4, 3)
LOOK = np.array([-0.11, -0.62, -0.777])


def thrust_rules(count):
    return PatchRules(
        np.zeros(count, int), np.zeros((count, 3)), *np.full((3, count), [[90.0], [90.0], [1.0]])
    )


def empty_set(measurement, sites_km, sigma_m, **keys):
    views = np.eye(3) if measurement == "gnss" else LOOK[None]
    site, view = np.indices((len(sites_km), len(views))).reshape(2, -1)
    return Offsets(
        measurement,
        site.astype(str),
        view.astype(str),
        site,
        sites_km[site],
        views[view],
        np.zeros(len(site)),
        np.full(len(site), sigma_m),
        **keys,
    )


def observed(data, engine, slip_m, rng):
    """With noise, and a ramp if the set is to be fitted with one."""
    motion_m = np.tensordot(slip_m, engine.responses(data.sites_km, data.directions, 3))
    noise = rng.standard_normal(len(data))
    if data.correlation_km:
        correlation = np.exp(-cdist(data.sites_km, data.sites_km) / data.correlation_km)
        noise = np.linalg.cholesky(correlation) @ noise
    if data.ramp == "plane":
        motion_m += rng.normal(0, 0.05) + data.sites_km @ rng.normal(0, 1e-3, 2)
    return replace(data, values_m=motion_m + data.sigma_m * noise)


def coverage(events, draws):
    """The fraction of events whose true moment lies in each kind of 90% interval."""
    patches, earth, rules = FAULT.patches, ElasticEarth(LAYERS), thrust_rules(12)
    hits = []
    for event in range(events):
        rng, config = np.random.default_rng([7, event]), SlipMonteCarloConfig(seed=event)
        data = (
            empty_set("gnss", rng.uniform(-30, 30, (12, 2)), 0.005),
            empty_set(
                "insar", rng.uniform(-35, 35, (40, 2)), 0.01, ramp="plane", correlation_km=10
            ),
        )
        peak_km = FAULT.point_km(rng.uniform(-0.2, 0.2), rng.uniform(0.3, 0.7))
        bump = np.exp(-np.square(cdist(patches.centre_km, peak_km)[:, 0] / rng.uniform(6, 11)))
        slip_m = slip_parts(
            rng.uniform(1, 4) * bump * rng.lognormal(0, 0.2, 12), rng.uniform(70, 110)
        )
        uncertainties = config.load(None, LAYERS)
        error = replace(uncertainties.earth, seed=int(rng.integers(2**62)))
        truth = earth.perturbed(error).engine(FAULT, all_sites_km(data, FAULT))
        true_nm = SlipModel(patches, rules, slip_m, truth.rigidity_pa).totals()["moment_nm"]
        data = tuple(observed(one, truth, slip_m, rng) for one in data)
        problem = SlipProblem.of(data, FAULT, rules, earth, regularization="abic")
        solution = invert_slip(problem)
        problem = replace(problem, regularization=solution.regularization)
        ends = []
        for varied in (uncertainties, uncertainties.data_only()):
            found = [
                invert_realization(problem, Realization(varied, n))["moment_nm"]
                for n in range(draws)
            ]
            ends.append(interval(np.array(found)))
        ends.append(solution.appraisal.intervals["moment_nm"])
        hits.append([low <= true_nm <= high for low, high in ends])
    names = "Monte Carlo", "Monte Carlo without model perturbation", "formal errors"
    return dict(zip(names, np.mean(hits, axis=0), strict=True))
