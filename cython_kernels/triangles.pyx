"""Uniform slip on triangles, or any flat polygons, in a half-space, as a sum over their edges.

The field is that of Nikkhoo and Walter (2015). Its form here has no angular dislocations, and so
is singular only on the edges themselves. Numbers such as (T1) are those of the equations in
docs/kernels.md. Axes are north, east and down, and the number of points is a multiple of 8.

`nodes` has a row for each node. A row of `edges` holds the numbers of two nodes, the upper first.
"""

from duals cimport (
    Dual, arctangent, chain, chain2, inverse, logarithm, mix, mix3, odd_series, plus, scaled, times,
    variable,
)
from lanes cimport LANES, lanes, load, magnitude, root, splat, store, times_sign, where_less
from libc.math cimport M_PI, NAN, hypot

import numpy as np

cdef enum:
    CHUNK = 16  # sites that are taken through all edges together

# Nearer to a plane or an edge than this, in km, a point is on it.
cdef double TOUCHING = 1e-9


cdef struct Vector:
    Dual x, y, z


cdef struct Edge:
    double north, east  # the unit vector h along its course on the map
    double cos, sin, length  # of its plunge
    double share  # 1 / (1 + sin)
    double secant_squared  # 0 for a steep edge, which takes series instead


cdef struct Sight:
    # A node as a point sees it.
    Vector unit
    Dual r, over_r
    Dual over_q, log_q  # R / Q and ln Q, where Q = R + z


cdef struct Span:
    # An edge as a point sees it, (T2).
    Vector w, turn
    Dual over_w2, log


cdef struct Relief:
    # The integrals (T6), times the sine of the plunge.
    Dual hh, hp, pp, hz, pz


cdef inline Edge read_edge(const double *a, const double *b) noexcept nogil:
    cdef Edge e
    cdef double level = hypot(b[0] - a[0], b[1] - a[1])
    e.north = (b[0] - a[0]) / level if level else 1.0
    e.east = (b[1] - a[1]) / level if level else 0.0
    e.length = hypot(level, b[2] - a[2])
    e.cos, e.sin = level / e.length, (b[2] - a[2]) / e.length
    e.share = 1.0 / (1.0 + e.sin)
    e.secant_squared = 1.0 / (e.cos * e.cos) if e.cos > 0.1 else 0.0
    return e


cdef inline Dual fixed(lanes value) noexcept nogil:
    return variable(value, 0, 0, 0)


cdef inline Vector vector(Dual x, Dual y, Dual z) noexcept nogil:
    cdef Vector v
    v.x, v.y, v.z = x, y, z
    return v


cdef inline Dual minus(Dual a, Dual b) noexcept nogil:
    return mix(1.0, a, -1.0, b)


cdef inline Dual one_plus(Dual a) noexcept nogil:
    a.value = a.value + 1.0
    return a


cdef inline Dual dot(Vector a, Vector b) noexcept nogil:
    return plus(plus(times(a.x, b.x), times(a.y, b.y)), times(a.z, b.z))


cdef inline Dual along(const double *v, Vector a) noexcept nogil:
    return mix3(v[0], a.x, v[1], a.y, v[2], a.z)


cdef inline Vector stretched(Dual factor, Vector a) noexcept nogil:
    return vector(times(factor, a.x), times(factor, a.y), times(factor, a.z))


cdef inline Vector added(Vector a, Vector b) noexcept nogil:
    return vector(plus(a.x, b.x), plus(a.y, b.y), plus(a.z, b.z))


cdef inline Vector multiple(Dual factor, const double *v) noexcept nogil:
    return vector(
        scaled(splat(v[0]), factor), scaled(splat(v[1]), factor), scaled(splat(v[2]), factor)
    )


cdef inline Vector cross(Vector a, Vector b) noexcept nogil:
    return vector(
        minus(times(a.y, b.z), times(a.z, b.y)),
        minus(times(a.z, b.x), times(a.x, b.z)),
        minus(times(a.x, b.y), times(a.y, b.x)),
    )


cdef inline Sight sight(Vector to_node) noexcept nogil:
    cdef Sight s
    cdef Dual square = dot(to_node, to_node)
    cdef lanes r = root(square.value)
    s.r = chain(r, splat(0.5) / r, square)
    s.over_r = inverse(s.r)
    s.unit = stretched(s.over_r, to_node)
    s.over_q = inverse(one_plus(s.unit.z))
    s.log_q = chain(
        logarithm(r + to_node.z.value), s.over_q.value * s.over_r.value, plus(s.r, to_node.z)
    )
    return s


cdef inline Span span(Edge e, Sight a, Sight b, Vector w) noexcept nogil:
    cdef Span s
    cdef Dual around = plus(plus(a.r, b.r), fixed(splat(e.length)))
    cdef Dual ratio
    s.w, s.over_w2 = w, inverse(dot(w, w))
    s.turn = stretched(scaled(splat(2.0), s.over_w2), cross(a.unit, w))
    ratio = times(times(times(around, a.over_r), times(around, b.over_r)), s.over_w2)
    s.log = chain(logarithm(ratio.value), splat(1.0) / ratio.value, ratio)
    return s


cdef inline Dual solid_angle(Span s) noexcept nogil:
    """Between an edge and the nadir, (T3). The edge must lie no higher than the point."""
    cdef Dual above = s.turn.z, below = one_plus(scaled(splat(2.0), times(s.w.z, s.over_w2)))
    cdef lanes slope = splat(2.0) / (above.value * above.value + below.value * below.value)
    return chain2(
        2.0 * arctangent(above.value, below.value),
        slope * below.value, above, -slope * above.value, below,
    )


cdef inline Relief relief(Edge e, Sight a, Sight b, Dual log, Dual angle) noexcept nogil:
    """The edge must not be level. A name that ends in _a or _b belongs to one end."""
    cdef double c = e.cos, s = e.sin, t = e.cos * e.share
    cdef Dual h_a = times(mix(e.north, a.unit.x, e.east, a.unit.y), a.over_q)
    cdef Dual h_b = times(mix(e.north, b.unit.x, e.east, b.unit.y), b.over_q)
    cdef Dual p_a = times(mix(e.north, a.unit.y, -e.east, a.unit.x), a.over_q)
    cdef Dual p_b = times(mix(e.north, b.unit.y, -e.east, b.unit.x), b.over_q)
    cdef Dual g_a = times(p_a, inverse(one_plus(scaled(splat(t), h_a))))
    cdef Dual g_b = times(p_b, inverse(one_plus(scaled(splat(t), h_b))))
    cdef Dual h = minus(h_b, h_a), p = minus(p_b, p_a), g = minus(g_b, g_a)
    cdef Dual z = minus(a.over_q, b.over_q), log_q = minus(b.log_q, a.log_q)
    cdef Dual v = mix(1.0, h, -t, z), v_a, both, i3, i4
    cdef lanes half, odd, value
    cdef Relief j
    if e.secant_squared:
        i3 = mix3(c * e.secant_squared, v, -e.secant_squared, log, e.secant_squared, log_q)
        i4 = mix(2.0 * t * e.secant_squared, g, -e.secant_squared, angle)
    else:
        # The last terms of (D6) and (D7), from their series.
        v_a = mix(1.0, h_a, -t, times(a.unit.z, a.over_q))
        v = times(v, inverse(one_plus(scaled(splat(c), v_a))))
        half = splat(1.0) / (2.0 + c * v.value)
        odd = c * v.value * half
        value = v.value * v.value * half * (1.0 - 2.0 * odd * half * odd_series(odd * odd))
        i3 = plus(times(v, v_a), chain(value, v.value / (1.0 + c * v.value), v))
        both = times(g_a, g_b)
        v = times(g, inverse(one_plus(scaled(splat(t * t), both))))
        odd = t * t * v.value * v.value
        value = v.value * v.value * v.value * odd_series(-odd)
        i4 = plus(times(v, both), chain(value, v.value * v.value / (1.0 + odd), v))
        i4 = scaled(splat(2.0 * t * e.share * e.share), i4)
    i3 = mix3(1.0, i3, e.share, z, -e.share, log_q)
    both = minus(times(g_b, h_b), times(g_a, h_a))
    i4 = mix3(1.0, i4, s * e.share, both, -t * (2.0 + s) * e.share, g)
    j.hh, j.pp = mix(s, i3, s, log), scaled(splat(-s), i3)
    j.hp, j.pz = mix(s * c, p, s * s, i4), mix(s * s, p, -s * c, i4)
    j.hz = mix3(s * s, h, -s * c, log_q, -s * s * c, i3)
    return j


cdef inline Relief no_relief() noexcept nogil:
    cdef Relief j
    j.hh = j.hp = j.pp = j.hz = j.pz = fixed(splat(0.0))
    return j


cdef inline void keep(const double *node, lanes north, lanes east, double *kept) noexcept nogil:
    cdef lanes x = node[0] - north, y = node[1] - east
    x = where_less(magnitude(x) + magnitude(y) + node[2], splat(TOUCHING), splat(TOUCHING), x)
    cdef Sight s = sight(vector(fixed(x), fixed(y), fixed(splat(node[2]))))
    store(kept, s.unit.x.value)
    store(kept + CHUNK, s.unit.y.value)
    store(kept + 2 * CHUNK, s.unit.z.value)
    store(kept + 3 * CHUNK, s.r.value)
    store(kept + 4 * CHUNK, s.over_r.value)
    store(kept + 5 * CHUNK, s.over_q.value)
    store(kept + 6 * CHUNK, s.log_q.value)


cdef inline Sight kept_sight(const double *kept) noexcept nogil:
    cdef Sight s
    s.unit = vector(fixed(load(kept)), fixed(load(kept + CHUNK)), fixed(load(kept + 2 * CHUNK)))
    s.r, s.over_r = fixed(load(kept + 3 * CHUNK)), fixed(load(kept + 4 * CHUNK))
    s.over_q, s.log_q = fixed(load(kept + 5 * CHUNK)), fixed(load(kept + 6 * CHUNK))
    return s


cdef inline void surface_edge(
    Edge e, Sight a, Sight b, double softness,
    const double *directions, Py_ssize_t stride, Py_ssize_t views, double *out,
) noexcept nogil:
    """An edge's part of (T5), times 2 pi: for each view, that of slip north, east and down."""
    cdef Vector w = added(a.unit, b.unit)
    cdef lanes apart = dot(w, w).value
    cdef lanes touching = TOUCHING * (a.over_r.value + b.over_r.value)
    # On a trace only the solid angle differs between the two sides. Its mean is 0.
    touching = where_less(touching, splat(1e-4), touching * touching, splat(1e-8))
    w.x.value = where_less(apart, touching, splat(-TOUCHING * e.east), w.x.value)
    w.y.value = where_less(apart, touching, splat(TOUCHING * e.north), w.y.value)
    cdef Span s = span(e, a, b, w)
    cdef Dual angle = fixed(where_less(apart, touching, splat(0.0), solid_angle(s).value))
    cdef Relief j = relief(e, a, b, s.log, angle) if e.sin else no_relief()
    cdef lanes x, y, z, h, p, seen, by_h, by_p
    cdef Py_ssize_t _view
    for _view in range(views):
        x, y, z = load(directions), load(directions + stride), load(directions + 2 * stride)
        h, p = e.north * x + e.east * y, e.north * y - e.east * x
        seen = x * w.x.value + y * w.y.value + z * w.z.value
        by_h = -softness * (h * j.hp.value + p * j.pp.value + z * j.pz.value)
        by_p = softness * (h * j.hh.value + p * j.hp.value + z * j.hz.value)
        store(out, e.north * by_h - e.east * by_p - x * angle.value - seen * s.turn.x.value)
        store(out + CHUNK, e.east * by_h + e.north * by_p - y * angle.value - seen * s.turn.y.value)
        store(out + 2 * CHUNK, -z * angle.value - seen * s.turn.z.value)
        directions += 3 * stride
        out += 3 * CHUNK


def fill_mesh_surface(
    const double[:, ::1] nodes,
    const long long[:, ::1] edges,
    const long long[:, ::1] sides,
    const double[:, ::1] senses,
    const double[:, :, ::1] slips,
    double poisson,
    const double[:, ::1] points,
    const double[:, :, ::1] directions,
    double[:, :, :, ::1] out,
):
    """Write the motion for unit slip into `out`, shaped (patch, slip, view, point).

    `sides` holds the four edges of each patch, and `senses` 1, -1 or 0 as they run with its
    outline, against it or are absent. `slips` is shaped (patch, slip, north east down). `points`
    holds north and east, and `directions`, shaped (view, north east down, point), those measured.
    """
    cdef Py_ssize_t views = out.shape[2], count = points.shape[1]
    cdef double[:, ::1] sights = np.empty((nodes.shape[0], 7 * CHUNK))
    cdef double[:, :, ::1] terms = np.empty((edges.shape[0], views, 3 * CHUNK))
    cdef double[:, ::1] shapes = np.empty((edges.shape[0], sizeof(Edge) // sizeof(double)))
    cdef Edge *lines = <Edge *> &shapes[0, 0]
    cdef Py_ssize_t chunk, first, groups, group, at, index, view, side, slip
    cdef const double *term
    cdef const double *b
    cdef lanes x, y, z
    cdef double sense
    with nogil:
        for index in range(edges.shape[0]):
            lines[index] = read_edge(&nodes[edges[index, 0], 0], &nodes[edges[index, 1], 0])
        for chunk in range((count + CHUNK - 1) // CHUNK):
            first = chunk * CHUNK
            groups = min(<Py_ssize_t> CHUNK, count - first) // LANES
            for index in range(nodes.shape[0]):
                for group in range(groups):
                    at = group * LANES
                    x, y = load(&points[0, first + at]), load(&points[1, first + at])
                    keep(&nodes[index, 0], x, y, &sights[index, at])
            for index in range(edges.shape[0]):
                for group in range(groups):
                    at = group * LANES
                    surface_edge(
                        lines[index],
                        kept_sight(&sights[edges[index, 0], at]),
                        kept_sight(&sights[edges[index, 1], at]),
                        1.0 - 2.0 * poisson,
                        &directions[0, 0, first + at], count, views, &terms[index, 0, at],
                    )
            for index in range(sides.shape[0]):
                for view in range(views):
                    for group in range(groups):
                        at = group * LANES
                        x = y = z = splat(0.0)
                        for side in range(4):
                            sense = senses[index, side] * (0.5 / M_PI)
                            term = &terms[sides[index, side], view, at]
                            x = x + sense * load(term)
                            y = y + sense * load(term + CHUNK)
                            z = z + sense * load(term + 2 * CHUNK)
                        for slip in range(out.shape[1]):
                            b = &slips[index, slip, 0]
                            store(
                                &out[index, slip, view, first + at], b[0] * x + b[1] * y + b[2] * z
                            )


cdef void look(const double *node, const lanes *point, double mirror, Sight *s) noexcept nogil:
    """From a point, or with a `mirror` of -1 from its image above the ground."""
    s[0] = sight(vector(
        variable(node[0] - point[0], -1, 0, 0),
        variable(node[1] - point[1], 0, -1, 0),
        variable(node[2] - mirror * point[2], 0, 0, -mirror),
    ))


cdef void look_along(const Edge *e, const Sight *a, const Sight *b, Span *s) noexcept nogil:
    s[0] = span(e[0], a[0], b[0], added(a.unit, b.unit))


cdef void gather(Vector *total, double factor, const Dual *size, const Vector *v) noexcept nogil:
    total[0] = added(total[0], stretched(scaled(splat(factor), size[0]), v[0]))


cdef void edge_field(
    const Edge *e, const double *start, const double *end, const double *slip,
    double poisson, const lanes *point, Vector *u,
) noexcept nogil:
    """An edge's part of (T8), times 4 pi, but for the value of the real point's solid angle."""
    cdef double alpha = 0.5 / (1.0 - poisson), soft = 2.0 - 4.0 * poisson
    cdef double t[3]
    cdef double m[3]
    cdef Sight a, b
    cdef Span s
    cdef Vector deep
    cdef Dual size, log, angle, over_d, mean, arm, by_h, by_p
    cdef int i
    t[0], t[1], t[2] = e.cos * e.north, e.cos * e.east, e.sin
    for i in range(3):
        m[i] = slip[(i + 1) % 3] * t[(i + 2) % 3] - slip[(i + 2) % 3] * t[(i + 1) % 3]

    look(start, point, 1.0, &a)
    look(end, point, 1.0, &b)
    look_along(e, &a, &b, &s)
    cdef lanes near = a.over_r.value + b.over_r.value
    cdef Dual real_angle
    real_angle.value = where_less(
        TOUCHING * TOUCHING * near * near * s.over_w2.value, splat(1.0), splat(0.0), splat(NAN)
    )
    # The solid angle has the gradient (T4). Its value here only marks points on the edge.
    real_angle.dx, real_angle.dy = near * s.turn.x.value, near * s.turn.y.value
    real_angle.dz = near * s.turn.z.value
    u[0] = stretched(scaled(splat(-alpha), along(slip, s.turn)), s.w)
    log = s.log

    look(start, point, -1.0, &a)
    look(end, point, -1.0, &b)
    look_along(e, &a, &b, &s)
    angle, size = solid_angle(s), along(slip, s.turn)
    gather(u, alpha - 2.0, &size, &s.w)
    u[0] = added(u[0], multiple(mix(1.0 - alpha, log, alpha - 1.0, s.log), m))
    u[0] = added(u[0], multiple(mix(-1.0, real_angle, -1.0, angle), slip))
    cdef Relief j
    cdef double h = soft * (e.north * slip[0] + e.east * slip[1])
    cdef double p = soft * (e.north * slip[1] - e.east * slip[0])
    if e.sin:
        j = relief(e[0], a, b, s.log, angle)
        by_h, by_p = mix(p, j.hh, -h, j.hp), mix(p, j.hp, -h, j.pp)
        u.x = mix3(1.0, u.x, e.north, by_h, -e.east, by_p)
        u.y = mix3(1.0, u.y, e.east, by_h, e.north, by_p)
        u.z = mix3(1.0, u.z, p, j.hz, -h, j.pz)

    # The part that grows with the point's depth, (T7).
    over_d = scaled(splat(2.0), times(times(a.over_r, b.over_r), s.over_w2))
    mean = times(over_d, mix(e.length * start[2], a.over_r, e.length * end[2], b.over_r))
    arm = times(over_d, times(a.r, along(m, a.unit)))
    deep = multiple(scaled(splat(-alpha), mean), m)
    size = times(arm, times(a.over_r, a.over_r))
    gather(&deep, alpha * e.length * start[2], &size, &a.unit)
    size = times(arm, times(b.over_r, b.over_r))
    gather(&deep, alpha * e.length * end[2], &size, &b.unit)
    size = times(times(arm, mean), plus(a.r, b.r))
    size = mix(alpha, size, (1.0 - alpha) * m[2] * e.length, over_d)
    gather(&deep, 1.0, &size, &s.w)
    size = plus(a.over_r, b.over_r)
    gather(&deep, -slip[2], &size, &s.turn)
    deep.z = mix(-1.0, deep.z, (2.0 - alpha) * e.length, times(over_d, along(m, s.w)))
    size = variable(point[2], 0, 0, 1)
    gather(u, -2.0, &size, &deep)


cdef inline void increase(double *target, lanes amount) noexcept nogil:
    store(target, load(target) + amount * (0.25 / M_PI))


def add_edge_fields(
    const double[:, ::1] nodes,
    const long long[:, ::1] edges,
    const double[:, ::1] slips,
    double poisson,
    const double[:, ::1] points,
    double[:, :, ::1] out,
):
    """Add the field of the edges at `points` to `out`, which `add_jumps` completes.

    A row of `slips` is the slip on an edge's left less that on its right. `out` is shaped
    (3 components, value and 3 derivatives, point).
    """
    cdef Py_ssize_t index, group, at, i
    cdef const double *start
    cdef const double *end
    cdef lanes point[3]
    cdef Edge e
    cdef Vector u
    cdef Dual part
    with nogil:
        for index in range(edges.shape[0]):
            start, end = &nodes[edges[index, 0], 0], &nodes[edges[index, 1], 0]
            e = read_edge(start, end)
            for group in range(points.shape[1] // LANES):
                at = group * LANES
                for i in range(3):
                    point[i] = load(&points[i, at])
                edge_field(&e, start, end, &slips[index, 0], poisson, point, &u)
                for i in range(3):
                    part = u.x if i == 0 else u.y if i == 1 else u.z
                    increase(&out[i, 0, at], part.value)
                    increase(&out[i, 1, at], part.dx)
                    increase(&out[i, 2, at], part.dy)
                    increase(&out[i, 3, at], part.dz)


cdef inline Vector toward(const double *node, const double *point, Py_ssize_t step) noexcept nogil:
    return vector(
        fixed(node[0] - load(point)),
        fixed(node[1] - load(point + step)),
        fixed(node[2] - load(point + 2 * step)),
    )


def add_jumps(
    const double[:, :, ::1] corners,
    const double[:, ::1] normals,
    const double[:, ::1] slips,
    const double[:, ::1] points,
    double[:, :, ::1] out,
):
    """Add the slip times the solid angle (T1) of triangles, shaped (triangle, corner, axis)."""
    cdef Py_ssize_t index, group, at, i, count = points.shape[1]
    cdef Sight a, b, c
    cdef lanes above, below, angle, height
    with nogil:
        for index in range(corners.shape[0]):
            for group in range(count // LANES):
                at = group * LANES
                a = sight(toward(&corners[index, 0, 0], &points[0, at], count))
                b = sight(toward(&corners[index, 1, 0], &points[0, at], count))
                c = sight(toward(&corners[index, 2, 0], &points[0, at], count))
                above = dot(a.unit, cross(b.unit, c.unit)).value
                below = dot(added(a.unit, b.unit), added(a.unit, c.unit)).value
                angle = where_less(below, splat(0.0), splat(M_PI), splat(0.0))
                angle = where_less(splat(0.0), magnitude(below), angle, splat(0.5 * M_PI))
                angle = arctangent(above, below) + times_sign(angle, above)
                # In the triangle's plane, the mean of the two sides.
                height = magnitude(a.r.value * along(&normals[index, 0], a.unit).value)
                angle = where_less(splat(TOUCHING), height, angle, splat(0.0))
                for i in range(3):
                    increase(&out[i, 0, at], -2.0 * slips[index, i] * angle)
