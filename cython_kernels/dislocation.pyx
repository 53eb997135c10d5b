"""Uniform slip on rectangles in a half-space: Okada (1992), table 6.

Axes are Okada's: x along strike, y to its left, z up, from the middle of the top edge. A field
is a signed sum over the corners. Each part has nine terms: for strike slip, dip slip and opening,
the motion along strike, up dip and along the normal. Numbers such as (D1) are those of the
equations in docs/kernels.md.

A row of `planes` holds north, east, top depth, length, width, and the cosine and sine of the
strike and of the dip. The number of points is a multiple of 8.
"""

from duals cimport (
    Dual, arctangent, chain, chain2, inverse, logarithm, mix, mix3, odd_series, plus, scaled, times,
    variable,
)
from lanes cimport LANES, lanes, load, magnitude, root, splat, store, where_less

import numpy as np

cdef enum:
    CHUNK = 64  # points that are taken through all corners together

cdef double ONE_OVER_TWO_PI = 0.15915494309189535
# Nearer to a plane or an edge than this, in km, a point is on it.
cdef double TOUCHING = 1e-9


cdef struct Plane:
    double north, east, top, length, width, cos_strike, sin_strike, cos, sin
    double share  # 1 / (1 + sin dip)
    double secant_squared  # 0 for a steep plane, which takes series instead
    double alpha  # (lambda + mu) / (lambda + 2 mu)
    double softness  # mu / (lambda + mu)


cdef struct Corner:
    Dual xi, eta, q, r, over_r, theta
    Dual r_xi, r_eta, x11, y11  # R + xi, R + eta, 1 / (R (R + xi)) and 1 / (R (R + eta))
    lanes xi_side, eta_side


cdef inline Plane read_plane(const double *row, double poisson) noexcept nogil:
    cdef Plane p
    p.north, p.east, p.top, p.length, p.width = row[0], row[1], row[2], row[3], row[4]
    p.cos_strike, p.sin_strike, p.cos, p.sin = row[5], row[6], row[7], row[8]
    p.share = 1.0 / (1.0 + p.sin)
    p.secant_squared = 1.0 / (p.cos * p.cos) if p.cos * p.cos > 0.01 else 0.0
    p.alpha = 0.5 / (1.0 - poisson)
    p.softness = 1.0 - 2.0 * poisson
    return p


cdef inline lanes snapped(lanes x) noexcept nogil:
    return where_less(magnitude(x), splat(TOUCHING), splat(0.0), x)


cdef inline Dual reach(Dual r, Dual over_r, Dual along, Dual across_squared) noexcept nogil:
    """R + along, without cancellation where `along` is negative."""
    cdef lanes total = r.value + magnitude(along.value)
    cdef lanes value = where_less(along.value, splat(0.0), across_squared.value / total, total)
    return chain2(value, 0.5 * over_r.value, across_squared, value * over_r.value, along)


cdef inline Corner corner(Dual xi, Dual eta, Dual q, lanes xi_side, lanes eta_side) noexcept nogil:
    """The terms (D3). A side of -1 takes -ln(R - xi) for ln(R + xi), by (D10).

    The two differ by a term that cancels between corners, and one of them is always regular on
    the line that continues an edge.
    """
    cdef Corner k
    cdef Dual off_xi = plus(times(eta, eta), times(q, q))
    cdef Dual off_eta = plus(times(xi, xi), times(q, q))
    cdef Dual square = plus(off_xi, times(xi, xi))
    cdef lanes r = root(square.value)
    k.xi, k.eta, k.q, k.xi_side, k.eta_side = xi, eta, q, xi_side, eta_side
    k.r = chain(r, splat(0.5) / r, square)
    k.over_r = inverse(k.r)
    k.r_xi = reach(k.r, k.over_r, scaled(xi_side, xi), off_xi)
    k.r_eta = reach(k.r, k.over_r, scaled(eta_side, eta), off_eta)
    k.x11 = scaled(xi_side, inverse(times(k.r, k.r_xi)))
    k.y11 = scaled(eta_side, inverse(times(k.r, k.r_eta)))
    k.theta = chain2(
        arctangent(xi.value * eta.value, q.value * r),
        splat(1.0), chain2(r, -q.value * k.y11.value, xi, -q.value * k.x11.value, eta),
        xi.value * k.y11.value + eta.value * k.x11.value, q,
    )
    return k


cdef inline void full_space_part(Plane p, Corner k, Dual *f) noexcept nogil:
    # Part A, (D4).
    cdef double a = 0.5 * (1.0 - p.alpha), b = 0.5 * p.alpha
    cdef Dual qx = times(k.q, k.x11), qy = times(k.q, k.y11)
    cdef Dual log_xi = chain(
        k.xi_side * logarithm(k.r_xi.value), k.r.value * k.x11.value, k.r_xi
    )
    cdef Dual log_eta = chain(
        k.eta_side * logarithm(k.r_eta.value), k.r.value * k.y11.value, k.r_eta
    )
    f[0] = mix(0.5, k.theta, b, times(k.xi, qy))
    f[1] = scaled(splat(b), times(k.q, k.over_r))
    f[2] = mix(a, log_eta, -b, times(k.q, qy))
    f[3] = f[1]
    f[4] = mix(0.5, k.theta, b, times(k.eta, qx))
    f[5] = mix(a, log_xi, -b, times(k.q, qx))
    f[6] = mix(-a, log_eta, -b, times(k.q, qy))
    f[7] = mix(-a, log_xi, -b, times(k.q, qx))
    f[8] = mix3(0.5, k.theta, -b, times(k.eta, qx), -b, times(k.xi, qy))


cdef inline Dual log_remainder(Plane p, Dual v, lanes ratio) noexcept nogil:
    """The last term of (D6): (u - ln(1 + u)) / cos^2, where u = v cos and `ratio` is 1 + u."""
    cdef lanes value, half, z
    if p.secant_squared:
        value = (p.cos * v.value - logarithm(ratio)) * p.secant_squared
    else:
        half = splat(1.0) / (1.0 + ratio)
        z = p.cos * v.value * half
        value = v.value * v.value * half * (1.0 - 2.0 * z * half * odd_series(z * z))
    return chain(value, v.value / ratio, v)


cdef inline Dual angle_remainder(Plane p, Dual a) noexcept nogil:
    """The last term of (D7): 2 (w - atan w) / cos^2, where w = a cos / (1 + sin)."""
    cdef lanes w = p.cos * p.share * a.value
    cdef lanes size = 2.0 * p.cos * p.share * p.share * p.share * a.value * a.value
    cdef lanes value
    if p.secant_squared:
        value = 2.0 * p.secant_squared * (w - arctangent(w, splat(1.0)))
    else:
        value = size * a.value * odd_series(-w * w)
    return chain(value, size / (1.0 + w * w), a)


cdef inline void surface_part(Plane p, Corner k, Dual *f) noexcept nogil:
    """Part B, (D5), which is the whole field at the surface.

    Okada's I3 and I4 divide by cos^2 of the dip. Here the terms that cancel are taken out by hand,
    so one formula keeps its digits at every dip. I4's arctangent is replaced by the solid angle
    that differs from it by a function of xi alone, and has no branch cut below ground.
    """
    cdef double c = p.cos, s = p.sin, t = p.cos * p.share, soft = p.softness * p.sin
    cdef Dual y = mix(c, k.eta, s, k.q), d = mix(s, k.eta, -c, k.q)
    cdef Dual r_d = plus(k.r, d)
    cdef Dual over_r_d = inverse(r_d)
    cdef Dual log_r_d = chain(logarithm(r_d.value), over_r_d.value, r_d)
    cdef Dual a = times(k.xi, inverse(mix(1.0, r_d, t, y)))
    cdef Dual i3 = mix3(
        p.share, times(d, over_r_d),
        -p.share, log_r_d,
        1.0, log_remainder(
            p, times(mix(1.0, k.q, t, k.eta), over_r_d), k.r_eta.value * over_r_d.value
        ),
    )
    cdef Dual y_ratio = times(y, over_r_d), xi_ratio = times(k.xi, over_r_d)
    cdef Dual i4 = mix3(
        s * p.share, times(a, y_ratio), -t * (2.0 + s) * p.share, a, 1.0, angle_remainder(p, a)
    )
    cdef Dual i1 = mix(-c, xi_ratio, -s, i4), i2 = mix(1.0, log_r_d, s, i3)
    cdef Dual qx = times(k.q, k.x11), qy = times(k.q, k.y11), q_ratio = times(k.q, k.over_r)
    f[0] = mix3(-1.0, times(k.xi, qy), -1.0, k.theta, -soft, i1)
    f[1] = mix(-1.0, q_ratio, soft, y_ratio)
    f[2] = mix(1.0, times(k.q, qy), -soft, i2)
    f[3] = mix(-1.0, q_ratio, soft * c, i3)
    f[4] = mix3(-1.0, times(k.eta, qx), -1.0, k.theta, -soft * c, xi_ratio)
    f[5] = mix(1.0, times(k.q, qx), soft * c, i4)
    f[6] = mix(1.0, times(k.q, qy), -soft * s, i3)
    f[7] = mix(1.0, times(k.q, qx), soft * s, xi_ratio)
    f[8] = mix3(1.0, plus(times(k.eta, qx), times(k.xi, qy)), -1.0, k.theta, -soft * s, i4)


cdef inline Dual third_power_term(Corner k, Dual first, Dual r_along, lanes side) noexcept nogil:
    """X32 from X11, or Y32 from Y11."""
    return scaled(side, times(times(first, first), times(plus(k.r, r_along), k.over_r)))


cdef inline void depth_part(Plane p, Corner k, Dual z, Dual *f) noexcept nogil:
    # Part C, (D8).
    cdef double c = p.cos, s = p.sin, a = 1.0 - p.alpha, b = p.alpha
    cdef Dual y = mix(c, k.eta, s, k.q), d = mix(s, k.eta, -c, k.q)
    cdef Dual depth = plus(d, z)
    cdef Dual cube = times(k.over_r, times(k.over_r, k.over_r))
    cdef Dual x32 = third_power_term(k, k.x11, k.r_xi, k.xi_side)
    cdef Dual y32 = third_power_term(k, k.y11, k.r_eta, k.eta_side)
    cdef Dual z32 = mix(s, cube, -1.0, times(mix(c, k.q, -1.0, z), y32))
    cdef Dual xy = times(k.xi, k.y11), qy = times(k.q, k.y11), zy = times(z, k.y11)
    cdef Dual yx = times(y, k.x11), dx = times(d, k.x11), qq = times(k.q, k.q)
    cdef Dual q_cube = times(times(depth, k.q), cube)
    cdef Dual q_x32 = times(times(depth, k.eta), times(k.q, x32))
    cdef Dual q_z32 = times(times(k.xi, k.q), z32)
    cdef Dual bend = times(depth, mix(1.0, k.x11, -1.0, times(qq, x32)))
    cdef Dual rest = plus(times(times(depth, k.eta), cube), times(times(k.xi, k.xi), z32))
    f[0] = mix(a * c, xy, -b, q_z32)
    f[1] = mix3(a * c, k.over_r, 2.0 * a * s, qy, -b, q_cube)
    f[2] = mix3(a * c, qy, b, zy, -b, rest)
    f[3] = mix3(a * c, k.over_r, -s, qy, -b, q_cube)
    f[4] = mix(a, yx, -b, q_x32)
    f[5] = mix3(-1.0, dx, -s, xy, -b, bend)
    f[6] = mix3(-a, mix(s, k.over_r, c, qy), -b, zy, b, times(qq, z32))
    f[7] = mix3(2.0 * a * s, xy, 1.0, dx, -b, bend)
    f[8] = mix3(a, yx, a * c, xy, b, plus(q_x32, q_z32))


cdef inline void surface_corner(
    Plane p, lanes x, lanes y, double down_dip, lanes *values
) noexcept nogil:
    cdef lanes q = snapped(y * p.sin - p.top * p.cos)
    cdef lanes eta = y * p.cos + (p.top * p.sin + down_dip)
    cdef Dual f[9]
    if p.top == 0.0 and down_dip == 0.0:
        # Along the ground, a corner on the trace has the same limit from both sides.
        y = where_less(splat(0.0), magnitude(q), y, splat(TOUCHING))
        eta, q = y * p.cos, y * p.sin
    surface_part(
        p,
        corner(
            variable(x, 0, 0, 0), variable(eta, 0, 0, 0), variable(q, 0, 0, 0),
            splat(1.0), splat(1.0),
        ),
        f,
    )
    values[0], values[1], values[2] = f[0].value, f[1].value, f[2].value
    values[3], values[4], values[5] = f[3].value, f[4].value, f[5].value
    values[6], values[7], values[8] = f[6].value, f[7].value, f[8].value


cdef void surface_chunk(
    Plane p,
    Py_ssize_t columns,
    Py_ssize_t rows,
    const double *north,
    const double *east,
    const double[:, :, ::1] directions,
    Py_ssize_t first,
    Py_ssize_t count,
    double[:, :, :, ::1] out,
    Py_ssize_t first_patch,
    double *above,
) noexcept nogil:
    """One plane at up to CHUNK points. Each corner is computed once, for up to four patches."""
    cdef Py_ssize_t slips = out.shape[1], views = out.shape[2]
    cdef Py_ssize_t row, column, group, at, view, slip, term
    cdef double x[CHUNK]
    cdef double y[CHUNK]
    cdef double weights[9][CHUNK]
    cdef double behind[9][CHUNK]
    cdef lanes values[9]
    cdef lanes a, b, left, up, total, edge
    cdef double *edge_above
    cdef double along, down_dip
    for group in range(count // LANES):
        at = group * LANES
        a, b = load(north + at) - p.north, load(east + at) - p.east
        store(x + at, a * p.cos_strike + b * p.sin_strike + 0.5 * p.length)
        store(y + at, a * p.sin_strike - b * p.cos_strike)
        for view in range(views):
            a = ONE_OVER_TWO_PI * load(&directions[view, 0, first + at])
            b = ONE_OVER_TWO_PI * load(&directions[view, 1, first + at])
            up = -ONE_OVER_TWO_PI * load(&directions[view, 2, first + at])
            left = a * p.sin_strike - b * p.cos_strike
            store(&weights[3 * view][at], a * p.cos_strike + b * p.sin_strike)
            store(&weights[3 * view + 1][at], left * p.cos + up * p.sin)
            store(&weights[3 * view + 2][at], up * p.cos - left * p.sin)
    for row in range(rows + 1):
        for column in range(columns + 1):
            along, down_dip = p.length * column / columns, p.width * row / rows
            for group in range(count // LANES):
                at = group * LANES
                surface_corner(p, load(x + at) - along, load(y + at), down_dip, values)
                for slip in range(slips):
                    for view in range(views):
                        term = slip * views + view
                        total = (
                            values[3 * slip] * load(&weights[3 * view][at])
                            + values[3 * slip + 1] * load(&weights[3 * view + 1][at])
                            + values[3 * slip + 2] * load(&weights[3 * view + 2][at])
                        )
                        if column:
                            edge = load(&behind[term][at]) - total
                            edge_above = above + ((column - 1) * slips * views + term) * CHUNK + at
                            if row:
                                store(
                                    &out[
                                        first_patch + (row - 1) * columns + column - 1,
                                        slip, view, first + at,
                                    ],
                                    edge - load(edge_above),
                                )
                            store(edge_above, edge)
                        store(&behind[term][at], total)


def fill_surface(
    const double[:, ::1] planes,
    const long long[:, ::1] divisions,
    double poisson,
    const double[:, ::1] points,
    const double[:, :, ::1] directions,
    double[:, :, :, ::1] out,
):
    """Write the motion for unit slip into `out`, shaped (patch, 2 or 3 slips, view, point).

    `divisions` counts each plane's patches along strike and down dip, and `points` holds north
    and east. `directions`, shaped (up to 3 views, north east down, point), are those measured.
    """
    cdef double[::1] above = np.empty(np.max(divisions[:, 0]) * 9 * CHUNK)
    cdef Py_ssize_t index, chunk, first, patch = 0, count = points.shape[1]
    cdef Plane p
    with nogil:
        for index in range(planes.shape[0]):
            p = read_plane(&planes[index, 0], poisson)
            for chunk in range((count + CHUNK - 1) // CHUNK):
                first = chunk * CHUNK
                surface_chunk(
                    p, divisions[index, 0], divisions[index, 1],
                    &points[0, first], &points[1, first], directions,
                    first, min(<Py_ssize_t> CHUNK, count - first), out, patch, &above[0],
                )
            patch += divisions[index, 0] * divisions[index, 1]


cdef void add_part(const Dual *f, const double *slip, double sign, Dual *total) noexcept nogil:
    cdef int i
    for i in range(3):
        total[i] = mix(
            1.0, total[i], sign, mix3(slip[0], f[i], slip[1], f[3 + i], slip[2], f[6 + i])
        )


cdef void patch_field(
    Plane p, const double *slip, lanes x, lanes y, Dual z, Dual *u
) noexcept nogil:
    """The displacement (D9), times 2 pi, summed over the corners as in (D2)."""
    cdef Dual f[9]
    cdef Dual plain[3]
    cdef Dual deep[3]
    cdef Corner k
    cdef lanes d, top_eta, xi_side, eta_side
    cdef double mirror, sign
    cdef int i, image, end, bottom
    for i in range(3):
        plain[i] = variable(splat(0.0), 0, 0, 0)
        deep[i] = plain[i]
    xi_side = where_less(x, splat(0.0), splat(-1.0), splat(1.0))
    for image in range(2):
        mirror = -1.0 if image else 1.0
        d = p.top + mirror * z.value
        top_eta = y * p.cos + d * p.sin
        eta_side = splat(1.0)
        if not image:
            eta_side = where_less(top_eta + 0.5 * p.width, splat(0.0), splat(-1.0), eta_side)
        for end in range(2):
            for bottom in range(2):
                sign = 1.0 if end != bottom else -1.0
                k = corner(
                    variable(snapped(x + (0.5 - end) * p.length), 1, 0, 0),
                    variable(snapped(top_eta + bottom * p.width), 0, p.cos, mirror * p.sin),
                    variable(snapped(y * p.sin - d * p.cos), 0, p.sin, -mirror * p.cos),
                    xi_side, eta_side,
                )
                full_space_part(p, k, f)
                add_part(f, slip, -mirror * sign, plain)
                if image:
                    surface_part(p, k, f)
                    add_part(f, slip, sign, plain)
                    depth_part(p, k, z, f)
                    add_part(f, slip, sign, deep)
    for i in range(3):
        deep[i] = times(z, deep[i])
    u[0] = plus(plain[0], deep[0])
    u[1] = mix(p.cos, plus(plain[1], deep[1]), -p.sin, plus(plain[2], deep[2]))
    u[2] = mix(p.sin, mix(1.0, plain[1], -1.0, deep[1]), p.cos, mix(1.0, plain[2], -1.0, deep[2]))


cdef inline void increase(double *target, lanes amount) noexcept nogil:
    store(target, load(target) + ONE_OVER_TWO_PI * amount)


def add_fields(
    const double[:, ::1] planes,
    const double[:, ::1] slips,
    double poisson,
    const double[:, ::1] points,
    double[:, :, ::1] out,
):
    """Add the field of all planes at `points` (north, east, depth) to `out`.

    `out` is shaped (3 components, value and 3 derivatives, point), all north, east and down.
    """
    cdef Py_ssize_t index, group, at, i
    cdef Plane p
    cdef Dual u[3]
    cdef Dual turned[3]
    cdef lanes north, east
    cdef double c, s
    with nogil:
        for index in range(planes.shape[0]):
            p = read_plane(&planes[index, 0], poisson)
            c, s = p.cos_strike, p.sin_strike
            for group in range(points.shape[1] // LANES):
                at = group * LANES
                north, east = load(&points[0, at]) - p.north, load(&points[1, at]) - p.east
                patch_field(
                    p, &slips[index, 0], north * c + east * s, north * s - east * c,
                    variable(-load(&points[2, at]), 0, 0, 1), u,
                )
                turned[0] = mix(c, u[0], s, u[1])
                turned[1] = mix(s, u[0], -c, u[1])
                turned[2] = scaled(splat(-1.0), u[2])
                for i in range(3):
                    increase(&out[i, 0, at], turned[i].value)
                    increase(&out[i, 1, at], c * turned[i].dx + s * turned[i].dy)
                    increase(&out[i, 2, at], s * turned[i].dx - c * turned[i].dy)
                    increase(&out[i, 3, at], -turned[i].dz)
