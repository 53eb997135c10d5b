"""A plain NumPy propagator in the notation of Langston (1976), as a check and a baseline.

Everything is vectorised over frequency, and nothing that depths share is computed twice.
"""

import numpy as np


def _ratio(velocity, p):
    return np.conj(np.sqrt(complex(1 / (velocity * p) ** 2 - 1)))


def layer_matrix(vp, vs, density, thickness, p, omega):
    ra, rb = _ratio(vp, p), _ratio(vs, p)
    if not (ra.imag or rb.imag):
        ra, rb = ra.real, rb.real
    g, m = 2 * (vs * p) ** 2, density / p**2
    cp, sp = np.cos(omega * p * ra * thickness), np.sin(omega * p * ra * thickness)
    cq, sq = np.cos(omega * p * rb * thickness), np.sin(omega * p * rb * thickness)
    a = np.empty((len(omega), 4, 4), complex)
    a[:, 0, 0] = a[:, 3, 3] = g * cp - (g - 1) * cq
    a[:, 1, 1] = a[:, 2, 2] = g * cq - (g - 1) * cp
    a[:, 0, 1] = a[:, 2, 3] = 1j * ((g - 1) * sp / ra + g * rb * sq)
    a[:, 1, 0] = a[:, 3, 2] = -1j * (g * ra * sp + (g - 1) * sq / rb)
    a[:, 0, 2] = a[:, 1, 3] = -(cp - cq) / m
    a[:, 2, 0] = a[:, 3, 1] = m * g * (g - 1) * (cp - cq)
    a[:, 0, 3] = 1j * (sp / ra + rb * sq) / m
    a[:, 1, 2] = 1j * (ra * sp + sq / rb) / m
    a[:, 2, 1] = 1j * m * ((g - 1) ** 2 * sp / ra + g**2 * rb * sq)
    a[:, 3, 0] = 1j * m * (g**2 * ra * sp + (g - 1) ** 2 * sq / rb)
    return a


def sh_matrix(vp, vs, density, thickness, p, omega):
    rb = _ratio(vs, p).real
    z, q = density * vs**2 * rb, omega * p * rb * thickness
    a = np.empty((len(omega), 2, 2), complex)
    a[:, 0, 0] = a[:, 1, 1] = np.cos(q)
    a[:, 0, 1], a[:, 1, 0] = 1j * np.sin(q) / z, 1j * z * np.sin(q)
    return a


def _medium(model, index):
    return model.vp_km_s[index], model.vs_km_s[index], model.density_g_cm3[index]


def _products(model, wave, p, omega):
    """From the top of each layer to the waves in the half-space."""
    vp, vs, density = _medium(model, -1)
    ra, rb, g, m = _ratio(vp, p), _ratio(vs, p), 2 * (vs * p) ** 2, density / p**2
    waves = [
        [-2 * vs**2 / vp**2, 0, 1 / (density * vp**2), 0],
        [0, (g - 1) / (p**2 * vp**2 * ra), 0, 1 / (density * vp**2 * ra)],
        [(g - 1) / (g * rb), 0, -1 / (m * g * rb), 0],
        [0, 1, 0, 1 / (m * g)],
    ]
    step = sh_matrix if wave == "SH" else layer_matrix
    products = [np.tile(np.eye(2) if wave == "SH" else waves, (len(omega), 1, 1))]
    for index in range(len(model) - 2, -1, -1):
        layer = step(*_medium(model, index), model.thickness_km[index], p, omega)
        products.insert(0, products[0] @ layer)
    return products


def receiver(model, wave, p, omega):
    """Z, R and T; time zero is at the top of the half-space."""
    vp, vs, density = _medium(model, -1)
    j, zero = np.moveaxis(_products(model, wave, p, omega)[0], 0, -1), 0 * omega
    if wave == "SH":
        z = density * vs**2 * _ratio(vs, p)
        return np.array([zero, zero, 2 * z / (z * j[0, 0] + j[1, 0])])
    (a, b), (c, d) = j[0, :2] - j[1, :2], j[2, :2] - j[3, :2]
    motion = [-2 * c / vp, -2 * d / vp] if wave == "P" else [a / vs, b / vs]
    return np.array([*motion, zero]) / (p * (a * d - b * c))


def source(model, wave, p, depths_km, omega):
    """DD, DS, SS and EX (SH: DS and SS) as in `source_response`, timed from the direct wave."""
    products, spectra = _products(model, wave, p, omega), []
    vp_n, vs_n, density_n = _medium(model, -1)
    velocity = model.vp_km_s if wave == "P" else model.vs_km_s
    eta, j = np.sqrt(1 / velocity**2 - p**2), products[0]
    for depth_km in depths_km:
        index = int(model.layer_at(depth_km))
        vp, vs, density = _medium(model, index)
        below = min(index + 1, len(model) - 1)
        rest_km = model.top_km[below] - depth_km
        step = (sh_matrix if wave == "SH" else layer_matrix)(vp, vs, density, rest_km, p, omega)
        if wave == "SH":
            jumps = np.array([[-2 / (p * vs**2), 0], [0, 2 * density / p]]).T
            h, z = products[below] @ (step @ jumps), density_n * vs_n**2 * eta[-1] / p
            x = -(z * h[:, 0] + h[:, 1]) / (z * j[:, 0, :1] + j[:, 1, :1])
            potential = eta[-1] * (j[:, 0, :1] * x + h[:, 0])
            motion = p * vs_n**2 * potential
        else:
            jumps = np.transpose(
                [
                    [0, 4 * p**2 / vp**2, 0, 2 * density * p**2 * (3 - 4 * vs**2 / vp**2)],
                    [2 * p**2 / vs**2, 0, 0, 0],
                    [0, 0, 0, -2 * density * p**2],
                    [0, 2 * p**2 / vp**2, 0, -4 * density * p**2 * vs**2 / vp**2],
                ]
            )
            h = products[below] @ (step @ jumps)
            (a, b), (c, d) = (j[:, 0, :2] - j[:, 1, :2]).T, (j[:, 2, :2] - j[:, 3, :2]).T
            first, second = (h[:, 1] - h[:, 0]).T, (h[:, 3] - h[:, 2]).T
            x1 = (d * first - b * second) / (a * d - b * c)
            x2 = (a * second - c * first) / (a * d - b * c)
            row = 0 if wave == "P" else 2
            y = (j[:, row, 0] * x1 + j[:, row, 1] * x2).T + h[:, row]
            motion = y * eta[-1] / p * (-(vp_n**3) if wave == "P" else 2 * vs_n**3)
        delay_s = rest_km * eta[index] + eta[below:] @ model.thickness_km[below:]
        spectra.append(motion.T * (density_n / density * np.exp(1j * omega * delay_s)))
    return np.array(spectra)
