"""The equations of docs/kernels.md, transcribed into NumPy, against the kernels."""

import re
from pathlib import Path

import numpy as np
import pytest
from numpy.linalg import inv, norm
from scipy import special

import seishpc
from seishpc.earth.layered import LayeredModel
from seishpc.greens.fk.spectra import FkProblem, Geometry, fk_spectra
from seishpc.greens.static.dislocation import dislocation_fields
from seishpc.signal.damped import ComplexFrequencies
from seishpc.source.mesh_shapes import oriented

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "kernels.md").read_text()
# Thickness, vp, vs and density.
WATER, TOP, MIDDLE, MANTLE = (
    (2, 1.5, 0, 1),
    (4, 5, 2.8, 2.5),
    (12, 6.2, 3.6, 2.8),
    (0, 8, 4.5, 3.3),
)


def test_every_cited_equation_exists_and_every_equation_is_cited():
    numbered = re.findall(r"^    .* \(([FDT]\d+)\)$", PAGE, re.MULTILINE)
    assert len(numbered) == len(set(numbered))
    sources = [*ROOT.glob("cython_kernels/*.p[xy][dx]"), *ROOT.glob("seishpc/greens/**/*.py")]
    cited = set(re.findall(r"\(([FDT]\d+)\)", "".join(path.read_text() for path in sources)))
    assert cited == set(numbered) == set(re.findall(r"\(([FDT]\d+)\)", PAGE))


def matrices(rows):
    return np.moveaxis(np.array(rows), -1, 0)


# SH is the third row and column of each matrix.
MIRROR, ONE = np.diag([1, -1, 1]), np.eye(3)


def layer(k, omega, h, vp, vs, density):
    """Z, its upgoing twin, and E."""
    alpha, beta, zero = np.sqrt(k**2 - (omega / vp) ** 2), np.sqrt(k**2 - (omega / vs) ** 2), 0 * k
    q, ratio = (omega / vs) ** 2 / (k**2 - alpha * beta), (vs / vp) ** 2
    stable = 2 / (1 + ratio + (1 - ratio) * (alpha - beta) / (alpha + beta))  # (F5)
    np.testing.assert_allclose(stable, q, rtol=1e-9)
    z = [[-alpha * q, k * (2 - q), zero], [k * (2 - q), -beta * q, zero], [zero, zero, -beta]]
    z = density * vs**2 * matrices(z)  # (F4)
    p, s = np.exp(-alpha * h), np.exp(-beta * h)
    x = k * (p - s) / (k**2 - alpha * beta)
    e = matrices([[s + k * x, beta * x, zero], [-alpha * x, p - k * x, zero], [zero, zero, s]])
    d = matrices([[k, beta], [-alpha, -k]])  # (F3)
    np.testing.assert_allclose(e[:, :2, :2] @ d, d * np.transpose([p, s])[:, None], atol=1e-9)
    return z, -MIRROR @ z @ MIRROR, e  # (F6), (F7)


def inward(k, omega, stack, b):
    """The impedance at the receiver, and Z, its twin, E and R at both ends of each layer."""
    steps = []
    for row in stack[::-1]:
        z, up, e = layer(k, omega, *row)
        far = 0 * z if b is None else inv(up - b) @ (b - z)  # (F8)
        near = MIRROR @ e @ MIRROR @ far @ e  # (F9)
        b = up + (z - up) @ inv(ONE + near)  # (F10)
        steps.insert(0, (z, up, e, near, far))
    return b, steps


def outward(u, steps):
    for z, up, e, near, far in steps:  # (F13)
        d = e @ inv(ONE + near) @ u
        u, t = (ONE + far) @ d, (z + up @ far) @ d
    return u, t


def integrands(k, u, t, vp, vs, density):
    (vh, vv), (uh, uv), w = u[:, 0, :2].T, u[:, 1, :2].T, u[:, 2, 2]
    (sh, sv), (ph, pv), shear = t[:, 0, :2].T, t[:, 1, :2].T, t[:, 2, 2]
    mu, lame = density * vs**2, density * (vp**2 - 2 * vs**2)
    dh, dv = ((p + lame * k * v) / (lame + 2 * mu) for p, v in ((ph, vh), (pv, vv)))  # (F14)
    return [
        *(k * vv - dv, -k * vv - 2 * dv, (shear + sh) / (2 * mu), k * vh - dh, -k * vh - 2 * dh),
        *(-sv / mu, k * (w + vh) / 2, -k * vv, (shear - sh) / (2 * mu), k * (w - vh) / 2),
        *(-uv, (w + vh) / 2, -uh, -vv, (w - vh) / 2),
    ]


def test_the_fk_equations_give_the_engines_spectra():
    """The receiver lies at 10 km under water, with sources at 4 and 23 km."""
    model = LayeredModel(*np.transpose([WATER, TOP, MIDDLE, MANTLE]))
    geometry = Geometry(model, np.array([4.0, 23.0]), np.array([0.0, 15.0]), 10.0, forces=True)
    frequencies = ComplexFrequencies(8.0, 2, 0.25)
    found = fk_spectra(FkProblem(geometry, frequencies, np.full(2, 80.0), 1e-6))[..., 1]
    omega, (nodes, weights) = frequencies.omega[1], special.roots_legendre(800)
    k, weights = 2.5 * (nodes + 1), 2.5 * weights
    alpha, water = np.sqrt(k**2 - (omega / WATER[1]) ** 2), np.zeros((len(k), 3, 3), complex)
    water[:, 1, 1] = WATER[3] * omega**2 * np.tanh(alpha * WATER[0]) / alpha  # (F11)
    a, upper = inward(k, omega, [(4, *MIDDLE[1:]), (2, *TOP[1:]), (2, *TOP[1:])], water)
    b, lower = inward(k, omega, [(8, *MIDDLE[1:]), (5, *MANTLE[1:])], None)
    at_receiver = inv(-MIRROR @ a @ MIRROR - b)  # (F12)
    u, t = outward(MIRROR @ at_receiver, upper[:2])
    sources = [(MIRROR @ u, -MIRROR @ t, *TOP[1:]), (*outward(at_receiver, lower), *MANTLE[1:])]
    rows = re.findall(r"^\| \d+ \| .* \| (\d) \| (.*) \|$", PAGE, re.MULTILINE)
    expected = np.zeros_like(found)
    for at_depth, source in zip(expected, sources, strict=True):
        for f, (order, names) in zip(integrands(k, *source), rows, strict=True):
            bessel = special.jv(int(order), np.outer(geometry.distances_km, k))
            g = bessel @ (f * k * weights) / (2 * np.pi)  # (F15)
            for name in names.split(", "):
                scale = (-1 if name[0] == "-" else 1) * (1e-12 if name[-1] == "F" else 1e-15)
                at_depth[:, geometry.functions.index(name[-3:])] += scale * g
    assert (np.abs(found - expected) < 1e-6 * np.abs(expected).max(axis=1, keepdims=True)).all()


def corner_parts(xi, eta, q, z, s, c, a):
    """A, B and C, each shaped (slip, motion)."""
    r, y, d = np.sqrt(xi**2 + eta**2 + q**2), eta * c + q * s, eta * s - q * c  # (D3)
    theta, x11, y11 = np.arctan(xi * eta / (q * r)), 1 / (r * (r + xi)), 1 / (r * (r + eta))
    x32, y32 = ((2 * r + n) / (r**3 * (r + n) ** 2) for n in (xi, eta))
    z32, h, log_xi, log_eta = s / r**3 - (q * c - z) * y32, d + z, np.log(r + xi), np.log(r + eta)
    a1, a2, b, e, rd, t = (1 - a) / 2, a / 2, s * (1 - a) / a, 1 - a, r + d, c / (1 + s)
    v, g = c * (q + t * eta) / rd, xi / (rd + t * y)
    i3 = (d / rd - np.log(rd)) / (1 + s) + (v - np.log1p(v)) / c**2  # (D6)
    assert i3 == pytest.approx(y / (c * rd) - (log_eta - s * np.log(rd)) / c**2, abs=1e-9)
    i4 = g * (s * y / rd - t * (2 + s)) / (1 + s) + 2 * (t * g - np.arctan(t * g)) / c**2  # (D7)
    i1, i2, qx, qy = -c * xi / rd - s * i4, np.log(rd) + s * i3, q * x11, q * y11
    part_a = [  # (D4)
        *(theta / 2 + a2 * xi * qy, a2 * q / r, a1 * log_eta - a2 * q * qy),
        *(a2 * q / r, theta / 2 + a2 * eta * qx, a1 * log_xi - a2 * q * qx),
        *(-a1 * log_eta - a2 * q * qy, -a1 * log_xi - a2 * q * qx),
        theta / 2 - a2 * (eta * qx + xi * qy),
    ]
    part_b = [  # (D5)
        *(-xi * qy - theta - b * i1, -q / r + b * y / rd, q * qy - b * i2),
        *(-q / r + b * c * i3, -eta * qx - theta - b * c * xi / rd, q * qx + b * c * i4),
        *(q * qy - b * s * i3, q * qx + b * s * xi / rd, eta * qx + xi * qy - theta - b * s * i4),
    ]
    part_c = [  # (D8)
        e * c * xi * y11 - a * xi * q * z32,
        e * (c / r + 2 * s * qy) - a * h * q / r**3,
        e * c * qy - a * (h * eta / r**3 - z * y11 + xi**2 * z32),
        e * c / r - s * qy - a * h * q / r**3,
        e * y * x11 - a * h * eta * q * x32,
        -d * x11 - s * xi * y11 - a * h * (x11 - q**2 * x32),
        -e * (s / r + c * qy) - a * (z * y11 - q**2 * z32),
        2 * e * s * xi * y11 + d * x11 - a * h * (x11 - q**2 * x32),
        e * (y * x11 + c * xi * y11) + a * q * (h * eta * x32 + xi * z32),
    ]
    return np.reshape([part_a, part_b, part_c], (3, 3, 3))


@pytest.mark.parametrize("dip_deg", [15, 60, 88])
@pytest.mark.parametrize(("x", "y", "z"), [(2, 3, 0), (-9, -4, -5), (1, 1, -12)])
def test_the_dislocation_equations_give_the_kernels_displacement(dip_deg, x, y, z):
    top, length, width, slip, poisson = 1.5, 8, 6, np.array([0.7, -1.1, 0.4]), 0.3
    s, c = np.sin(np.radians(dip_deg)), np.cos(np.radians(dip_deg))

    def summed(d):
        p, q, a = y * c + d * s, y * s - d * c, 0.5 / (1 - poisson)  # (D1)
        return slip @ sum(  # (D2)
            end * sign * corner_parts(x + end * length / 2, eta, q, z, s, c, a)
            for end in (1, -1)
            for sign, eta in ((1, p + width), (-1, p))
        )

    image = summed(top - z)
    f, h = image[0] + image[1] - summed(top + z)[0], z * image[2]
    (ux, f2, f3), (_, g2, g3) = (f + h) / (2 * np.pi), (f - h) / (2 * np.pi)
    expected = [ux, -(f2 * c - f3 * s), -(g2 * s + g3 * c)]  # (D9), as north, east and down
    rectangle = [0, 0, top, 0, dip_deg, length, width]
    (found,), _ = seishpc.dislocation(rectangle, slip, [x, -y, -z], poisson)
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def edge_terms(start, end, point):
    """(T2), (T3) and (T6), with J as a matrix whose rows are for h and p."""
    (ra, rb), length = np.linalg.norm([start - point, end - point], axis=1), norm(end - start)
    unit_a, unit_b, t = (start - point) / ra, (end - point) / rb, (end - start) / length
    w = unit_a + unit_b
    k, d = 2 * np.cross(unit_a, w) / (w @ w), ra * rb * (w @ w) / 2
    log, omega = (
        np.log((ra + rb + length) ** 2 / (2 * d)),
        2 * np.arctan(k[2] / (1 + 2 * w[2] / (w @ w))),
    )
    s, c = t[2], np.hypot(*t[:2])
    axes = np.array([[t[0], t[1], 0], [-t[1], t[0], 0], [0, 0, c]]) / c
    h, p, z = axes @ np.transpose([start - point, end - point])
    q, tan = np.array([ra, rb]) + z, c / (1 + s)
    v, g = c * (h - tan * z) / q, p / (q + tan * h)
    i3 = (z / q - np.log(q)) / (1 + s) + (v - np.log1p(v)) / c**2
    i4 = g * (s * h / q - tan * (2 + s)) / (1 + s) + 2 * (tan * g - np.arctan(tan * g)) / c**2
    hp, hz = c * p / q + s * i4, s * h / q - c * (np.log(q) + s * i3)
    j = np.diff([[i3 + np.array([0, log]), hp, hz], [hp, -i3, s * p / q - c * i4]])[..., 0] @ axes
    return unit_a, unit_b, ra, rb, w, k, d, log, omega, s * np.array([axes[1], -axes[0]]).T @ j


@pytest.mark.parametrize("depth_km", [0.0, 2.5])
def test_the_triangle_equations_give_the_kernels_displacement(depth_km):
    mesh, poisson = oriented(np.array([[[-1, 0.5, 1], [2, 1, 2.5], [0.5, 3, 4]]])), 0.3
    slip_m, point, a = np.array([[1, 2, 0.5]]), np.array([1.5, -1, depth_km]), 1 / (2 - 2 * poisson)
    corners, (b,), mirror = (
        mesh.corners_km[0, 2::-1],
        mesh.slip_vectors(slip_m),
        np.array([1, 1, -1]),
    )
    ua, ub, uc = (corners - point) / norm(corners - point, axis=1)[:, None]
    total = -2 * np.arctan2(ua @ np.cross(ub, uc), (ua + ub) @ (ua + uc)) * b
    for ends in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        sense = 1 if ends[1][2] > ends[0][2] else -1
        start, end = ends[::sense]
        length, t = norm(end - start), (end - start) / norm(end - start)
        m, (*_, w, k, _, log, _, _) = np.cross(b, t), edge_terms(start, end, point)
        part = (1 - a) * log * m - a * (b @ k) * w
        ua, ub, ra, rb, w, k, d, log, omega, n = edge_terms(start, end, mirror * point)
        v, mean = length * w / d, length * (start[2] / ra + end[2] / rb) / d
        slope = length * (start[2] * ua / ra**2 + end[2] * ub / rb**2) + mean * (ra + rb) * w
        c = a * (-mean * m + ra * (m @ ua) * slope / d) + (1 - a) * m[2] * v - b[2] * np.cross(v, t)
        c[2] -= (2 - a) * (v @ m)
        part -= (1 - a) * log * m + omega * b + (2 - a) * (b @ k) * w + 2 * depth_km * mirror * c
        total += sense * (part + 2 * (1 - 2 * poisson) * b @ n)
    found = dislocation_fields(mesh, slip_m, point, poisson).displacement_m[0]
    assert found == pytest.approx(total / (4 * np.pi), abs=1e-13)
