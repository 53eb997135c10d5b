# A mode's energy integrals in one layer, in closed form from the displacement at its faces.
#
# Integration by parts leaves only the integrals of the squared potentials, and terms at the faces.

from lanes cimport lanes, magnitude, root, splat, where_less
from stiffness cimport (
    DENSITY, LOSS_P, LOSS_S, THICKNESS, Medium, Standing, Vector, Wave, medium, standing,
    water_column,
)


cdef struct Energy:
    lanes mass  # the integral of density times squared displacement
    lanes flux  # that, times w and the group velocity
    lanes loss  # that, times w^2 / Q


cdef struct Potentials:
    lanes f
    lanes df
    lanes g
    lanes dg


cdef inline Potentials potentials(lanes f, lanes df, lanes g, lanes dg) noexcept nogil:
    cdef Potentials v
    v.f = f
    v.df = df
    v.g = g
    v.dg = dg
    return v


cdef inline lanes squared_integral(Standing w, double reach, lanes even, lanes odd) noexcept nogil:
    """Of (even cosh(a z) + odd sinh(a z) / a)^2 from -reach to reach, scaled as `w` is."""
    cdef lanes unit = reach * (w.c * w.c - w.t * w.s)
    cdef lanes y = w.squared * (reach * reach)
    cdef lanes small = splat(0.01)
    cdef lanes series = 2.0 / 3.0 + y * (2.0 / 15.0 + y * (4.0 / 315.0 + y * (2.0 / 2835.0)))
    cdef lanes direct = (w.c * w.s - unit) / where_less(magnitude(y), small, small, w.squared)
    cdef lanes of_odd = where_less(magnitude(y), small, series * unit * (reach * reach), direct)
    return even * even * (unit + w.c * w.s) + odd * odd * of_odd


cdef inline lanes loss_rate(double at_1_hz, Wave wave) noexcept nogil:
    """1 / Q of the dispersed velocity, whose imaginary part does not depend on frequency."""
    return splat(at_1_hz) / (1.0 + wave.dispersion * at_1_hz)


cdef inline void add_face(
    Energy *total, const double *row, Wave wave, Medium m, Potentials v, double sign
) noexcept nogil:
    cdef lanes k = wave.k
    cdef lanes gamma = 2.0 * k * k - m.s_squared
    cdef lanes slopes = v.f * v.df + v.g * v.dg
    cdef lanes mass = row[DENSITY] * (slopes + 2.0 * k * v.f * v.g)
    cdef lanes work = m.rigidity * (
        (k * v.f + v.dg) * (2.0 * k * v.df + gamma * v.g)
        + (v.df + k * v.g) * (gamma * v.f + 2.0 * k * v.dg)
    )
    total.mass += sign * mass
    total.flux += sign * m.rigidity * (
        2.0 * (k * slopes + v.df * v.dg) + (2.0 * k * k + m.s_squared) * v.f * v.g
    )
    total.loss += sign * (wave.omega_squared * mass + work) * loss_rate(row[LOSS_S], wave)


cdef inline void add_interior(
    Energy *total, const double *row, Wave wave, Medium m, lanes f_squared, lanes g_squared
) noexcept nogil:
    cdef lanes of_p = row[DENSITY] * m.p_squared * f_squared
    cdef lanes of_s = row[DENSITY] * m.s_squared * g_squared
    total.mass += of_p + of_s
    total.flux += row[DENSITY] * wave.omega_squared * wave.k * (f_squared + g_squared)
    total.loss += wave.omega_squared * (
        of_p * loss_rate(row[LOSS_P], wave) + of_s * loss_rate(row[LOSS_S], wave)
    )


cdef inline void add_love(
    Energy *total, const double *row, Wave wave, Medium m, lanes squared, lanes work
) noexcept nogil:
    cdef lanes mass = row[DENSITY] * squared
    total.mass += mass
    total.flux += m.rigidity * wave.k * squared
    total.loss += (wave.omega_squared * mass + m.rigidity * work) * loss_rate(row[LOSS_S], wave)


cdef inline void add_layer(
    Energy *total, const double *row, Wave wave, bint love, Vector top, Vector bottom
) noexcept nogil:
    cdef double reach = 0.5 * row[THICKNESS]
    cdef double side
    cdef int face
    cdef lanes k = wave.k
    cdef Medium m = medium(row, wave)
    cdef Standing s = standing(k * k - m.s_squared, reach)
    cdef Standing p
    cdef lanes even_x = 0.5 * (bottom.x + top.x)
    cdef lanes even_z = 0.5 * (bottom.z - top.z)
    cdef lanes odd_x = 0.5 * (bottom.x - top.x)
    cdef lanes odd_z = 0.5 * (bottom.z + top.z)
    cdef lanes factor, f_even, f_odd, g_even, g_odd, work
    if love:
        g_even = even_x / s.c
        g_odd = odd_x / s.s
        work = 2.0 * (even_x * g_even * s.t + odd_x * g_odd * s.c)
        add_love(total, row, wave, m, squared_integral(s, reach, g_even, g_odd), work)
        return
    p = standing(k * k - m.p_squared, reach)
    factor = splat(1.0) / (k * k * p.c * s.s - p.t * s.c)
    f_even = factor * (k * s.s * even_x + s.c * even_z)
    g_odd = -factor * (p.t * even_x + k * p.c * even_z)
    factor = splat(1.0) / (k * k * p.s * s.c - p.c * s.t)
    f_odd = factor * (k * s.c * odd_x + s.t * odd_z)
    g_even = -factor * (p.c * odd_x + k * p.s * odd_z)
    add_interior(
        total,
        row,
        wave,
        m,
        squared_integral(p, reach, f_even, f_odd),
        squared_integral(s, reach, g_even, g_odd),
    )
    for face in range(2):
        side = 2 * face - 1
        add_face(
            total,
            row,
            wave,
            m,
            potentials(
                f_even * p.c + side * f_odd * p.s,
                side * f_even * p.t + f_odd * p.c,
                g_even * s.c + side * g_odd * s.s,
                side * g_even * s.t + g_odd * s.c,
            ),
            side,
        )


cdef inline void add_half_space(
    Energy *total, const double *row, Wave wave, bint love, Vector top
) noexcept nogil:
    cdef lanes k = wave.k
    cdef Medium m = medium(row, wave)
    cdef lanes alpha = root(k * k - m.p_squared)
    cdef lanes beta = root(magnitude(k * k - m.s_squared))
    cdef lanes f = (k * top.x - beta * top.z) / (k * k - alpha * beta)
    cdef lanes g = (alpha * top.x - k * top.z) / (k * k - alpha * beta)
    if love:
        add_love(total, row, wave, m, 0.5 * top.x * top.x / beta, top.x * top.x * beta)
        return
    add_interior(total, row, wave, m, 0.5 * f * f / alpha, 0.5 * g * g / beta)
    add_face(total, row, wave, m, potentials(f, -alpha * f, g, -beta * g), -1.0)


cdef inline void add_water(Energy *total, const double *row, Wave wave, Vector bed) noexcept nogil:
    cdef Standing column = water_column(row, wave)
    cdef lanes size = bed.z / column.c
    cdef lanes f_squared = 0.5 * squared_integral(column, row[THICKNESS], splat(0.0), size)
    cdef lanes compression = row[DENSITY] * medium(row, wave).p_squared * f_squared
    total.mass += compression + row[DENSITY] * size * size * column.s * column.c
    total.flux += row[DENSITY] * wave.omega_squared * wave.k * f_squared
    total.loss += wave.omega_squared * compression * loss_rate(row[LOSS_P], wave)
