"""Modes by brute force: Thomson-Haskell propagators and a scan for changes of sign.

It shares nothing with the kernel. The benchmark of roots uses it too.
"""

import numpy as np

from seishpc.earth.layered import LayeredModel
from seishpc.greens.modes.solver import count_modes, find_modes


def random_case(seed):
    """A model in any order of velocities, a third of them under water, and a period."""
    rng = np.random.default_rng(seed)
    count = rng.integers(2, 8)
    vs = np.append(rng.uniform(1.5, 4.8, count - 1), rng.uniform(4.2, 5.0))
    thickness = np.exp(rng.uniform(np.log(0.1), np.log(30), count))
    rows = np.array([thickness, vs * rng.uniform(1.5, 2.2, count), vs, rng.uniform(2, 3.4, count)])
    if seed % 3 == 0:
        rows = np.column_stack([[rng.uniform(0.1, 5), 1.5, 0, 1.03], rows])
    return LayeredModel(*rows), float(np.exp(rng.uniform(np.log(0.7), np.log(50))))


def soft_case(seed):
    """Sediments on rock near their resonances, where group velocities can be negative."""
    rng = np.random.default_rng(seed)
    vs = np.array([rng.uniform(0.1, 1.2), rng.uniform(0.8, 3), 3.3, 4.5])
    vp = vs * [rng.uniform(1.6, 3.5), 1.9, 1.75, 1.78]
    thickness = np.array([*rng.uniform(0.1, 1, 2), 2, 0])
    period_s = thickness[0] / vs[0] * rng.uniform(1, 2.5)
    return LayeredModel(thickness, vp, vs, [1.8, 2.3, 2.7, 3.3]), float(period_s)


def secular(model, wave, period_s, c):
    """Aki and Richards (2002), equations 7.24 and 7.28, carried up from the half-space."""
    omega = 2 * np.pi / period_s
    k, zero = omega / c, np.zeros_like(c)
    solids = np.transpose([model.thickness_km, model.vp_km_s, model.vs_km_s, model.density_g_cm3])
    solids = solids[model.vs_km_s > 0]
    _, vp, vs, density = solids[-1]
    mu, p, s = density * vs**2, np.sqrt(k**2 - (omega / vp) ** 2), np.sqrt(k**2 - (omega / vs) ** 2)
    bend = k**2 + s**2
    solutions = [[k, p, -2 * mu * k * p, -mu * bend], [s, k, -mu * bend, -2 * mu * k * s]]
    motion = np.transpose([[zero + 1, -mu * s]] if wave == "love" else solutions)
    for thickness, vp, vs, density in solids[-2::-1]:
        mu, modulus, inertia = density * vs**2, density * vp**2, density * omega**2
        p2, s2 = (k**2 - (omega / v) ** 2 for v in (vp, vs))
        steps = int(np.ceil(thickness * k.max() / 8))
        if wave == "love":
            system = np.moveaxis([[zero, zero + 1 / mu], [mu * s2, zero]], -1, 0)
            step = _up(system, s2, thickness / steps)
        else:
            lean, flex = k * (modulus - 2 * mu) / modulus, 4 * mu * (modulus - mu) / modulus
            rows = [
                [zero, k, zero + 1 / mu, zero],
                [-lean, zero, zero, zero + 1 / modulus],
                [flex * k**2 - inertia, zero, zero, lean],
                [zero, zero - inertia, -k, zero],
            ]
            system = np.moveaxis(rows, -1, 0)
            share = (system @ system - s2[:, None, None] * np.eye(4)) / (p2 - s2)[:, None, None]
            of_p, of_s = (_up(system, squared, thickness / steps) for squared in (p2, s2))
            step = of_s + share @ (of_p - of_s)
        for _ in range(steps):
            motion = _orthonormal(step @ motion)
    if wave == "love":
        return motion[:, 1, 0]
    normal = motion[:, 3]
    if depth_km := model.water_depth_km:
        cosh, sinh = _hyperbolic(k**2 - (omega / model.vp_km_s[0]) ** 2, depth_km)
        load = model.density_g_cm3[0] * omega**2 * sinh
        normal = normal * cosh[:, None] + load[:, None] * motion[:, 1]
    return motion[:, 2, 0] * normal[:, 1] - motion[:, 2, 1] * normal[:, 0]


def compare(model, wave, period_s, trials=1000):
    """How many roots the kernel gives, and whether they are just those of the scan.

    The scan also tries both sides of each root given, so that it can confirm close pairs.
    """
    count = int(count_modes(model, wave, period_s)[0])
    roots = find_modes(model, wave, period_s, count + 1).phase_km_s[:, 0]
    if np.isfinite(roots[-1]) or not np.isfinite(roots[:-1]).all():
        return count, False
    roots, fastest = roots[:-1], model.vs_km_s[-1] * (1 - 1e-13)
    slowest = 0.5 * min(model.vp_km_s.min(), model.vs_km_s[model.vs_km_s > 0].min())
    sides = np.minimum(np.outer(roots, [1 - 1e-9, 1 + 1e-9]).ravel(), fastest)
    c = np.union1d(np.linspace(slowest, fastest, trials), sides)
    changes = np.flatnonzero(np.diff(np.sign(secular(model, wave, period_s, c))))
    return count, len(changes) == count and np.allclose(c[changes], roots, rtol=2e-9, atol=0)


def _hyperbolic(squared, reach):
    rate = np.sqrt(squared + 0j)
    return np.cosh(rate * reach).real, reach * np.sinc(1j * rate * reach / np.pi).real


def _up(system, squared, reach):
    cosh, sinh = _hyperbolic(squared[:, None, None], reach)
    return cosh * np.eye(system.shape[-1]) - sinh * system


def _orthonormal(motion):
    """The same span and orientation, kept from overflow and from falling into one direction."""
    first = motion[..., :1] / np.linalg.norm(motion[..., :1], axis=1, keepdims=True)
    rest = motion[..., 1:] - first * (first * motion[..., 1:]).sum(axis=1, keepdims=True)
    return np.concatenate([first, rest / np.linalg.norm(rest, axis=1, keepdims=True)], axis=2)
