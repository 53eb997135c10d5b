# The dynamic stiffness of an elastic layer at real frequency and wavenumber, where it is a real
# symmetric matrix whose negative eigenvalues count modes (Wittrick and Williams 1971).
#
# z is down, and displacement is (r1, i r2) exp(i k x) as in Aki and Richards (2002), chapter 7.
# With potentials f for P and g for S: r1 = k f + g' and r2 = -f' - k g. A layer's motion splits
# into a part in which r1 is even about its middle and one in which it is odd. Love waves use
# the x entries; their z entries describe a spring that is coupled to nothing.

from lanes cimport Complex, exponential, lanes, magnitude, phasor, root, splat, where_less


cdef enum:
    THICKNESS, VP, VS, DENSITY, LOSS_P, LOSS_S, COLUMNS


cdef struct Vector:
    lanes x
    lanes z


cdef struct Symmetric:
    lanes xx
    lanes xz
    lanes zz


cdef struct Transfer:
    Vector x  # rows
    Vector z


cdef struct Wave:
    lanes k
    lanes omega_squared
    lanes dispersion  # ln(frequency / 1 Hz) / pi


cdef struct Medium:
    lanes p_squared  # (w / vp)^2
    lanes s_squared
    lanes rigidity


cdef struct Standing:
    # cosh(a z), sinh(a z) / a and a sinh(a z) at a face, over cosh(a z) if a is real.
    lanes c
    lanes s
    lanes t
    lanes squared     # a^2
    lanes half_turns  # |a| z / pi if a is imaginary, else 0


cdef struct Layer:
    Symmetric face     # force per displacement at the bottom, with the top held
    Transfer across    # force at the bottom per displacement at the top
    lanes denominator  # vanishes at the poles of the stiffness
    lanes held_modes   # how many modes the layer has with both faces held


cdef inline Vector vector(lanes x, lanes z) noexcept nogil:
    cdef Vector v
    v.x = x
    v.z = z
    return v


cdef inline Symmetric symmetric(lanes xx, lanes xz, lanes zz) noexcept nogil:
    cdef Symmetric m
    m.xx = xx
    m.xz = xz
    m.zz = zz
    return m


cdef inline Symmetric joined(Symmetric a, Symmetric b) noexcept nogil:
    return symmetric(a.xx + b.xx, a.xz + b.xz, a.zz + b.zz)


cdef inline Symmetric upside_down(Symmetric a) noexcept nogil:
    return symmetric(a.xx, -a.xz, a.zz)


cdef inline lanes determinant(Symmetric a) noexcept nogil:
    """Never zero, so that a root that is hit exactly gives no NaN."""
    cdef lanes value = a.xx * a.zz - a.xz * a.xz
    return where_less(magnitude(value), splat(1e-40), splat(1e-40), value)


cdef inline lanes is_negative(lanes x) noexcept nogil:
    return where_less(x, splat(0.0), splat(1.0), splat(0.0))


cdef inline lanes negative_eigenvalues(Symmetric a) noexcept nogil:
    return where_less(determinant(a), splat(0.0), splat(1.0), 2.0 * is_negative(a.xx + a.zz))


cdef inline lanes whole(lanes x) noexcept nogil:
    """The integer part of x >= 0."""
    cdef lanes shifted = (x - 0.5) + 6755399441055744.0
    return shifted - 6755399441055744.0


cdef inline Vector applied(Transfer m, Vector v) noexcept nogil:
    return vector(m.x.x * v.x + m.x.z * v.z, m.z.x * v.x + m.z.z * v.z)


cdef inline Medium medium(const double *row, Wave wave) noexcept nogil:
    """Velocities follow the constant-Q law from their values at 1 Hz."""
    cdef Medium m
    cdef lanes vp = row[VP] * (1.0 + wave.dispersion * row[LOSS_P])
    cdef lanes vs = row[VS] * (1.0 + wave.dispersion * row[LOSS_S])
    m.p_squared = wave.omega_squared / (vp * vp)
    m.s_squared = wave.omega_squared / (vs * vs)
    m.rigidity = row[DENSITY] * vs * vs
    return m


cdef inline Standing standing(lanes squared, double reach) noexcept nogil:
    cdef Standing w
    cdef lanes zero = splat(0.0)
    cdef lanes one = splat(1.0)
    cdef lanes small = splat(0.03)
    cdef lanes size = root(magnitude(squared) + 1e-200)
    cdef lanes x = size * reach
    cdef lanes y = x * x
    cdef lanes decay = exponential(-2.0 * x)
    cdef Complex turn = phasor(x)
    cdef lanes series = x * (1.0 + y * (y * (2.0 / 15.0 - y * (17.0 / 315.0)) - 1.0 / 3.0))
    cdef lanes above = where_less(squared, zero, turn.im, where_less(x, small, series, 1.0 - decay))
    cdef lanes below = where_less(squared, zero, one, where_less(x, small, one, 1.0 + decay))
    w.c = where_less(squared, zero, turn.re, one)
    w.s = above / (below * size)
    w.t = squared * w.s
    w.squared = squared
    w.half_turns = where_less(squared, zero, x * 0.3183098861837907, zero)
    return w


cdef inline Layer solid_layer(const double *row, Wave wave, bint love) noexcept nogil:
    cdef Layer layer
    cdef Symmetric even, odd
    cdef Standing p
    cdef lanes k = wave.k
    cdef lanes even_part, odd_part, factor, on_even, on_odd, twist
    cdef Medium m = medium(row, wave)
    cdef Standing s = standing(k * k - m.s_squared, 0.5 * row[THICKNESS])
    layer.held_modes = whole(2.0 * s.half_turns)
    if love:
        layer.denominator = s.c * s.s
        factor = m.rigidity / layer.denominator
        even = symmetric(factor * s.t * s.s, splat(0.0), splat(1.0))
        odd = symmetric(factor * s.c * s.c, splat(0.0), splat(1.0))
    else:
        p = standing(k * k - m.p_squared, 0.5 * row[THICKNESS])
        even_part = k * k * p.c * s.s - p.t * s.c
        odd_part = k * k * p.s * s.c - p.c * s.t
        layer.denominator = even_part * odd_part
        factor = row[DENSITY] * wave.omega_squared / layer.denominator
        on_even = factor * odd_part
        on_odd = factor * even_part
        twist = 2.0 * k * m.rigidity
        even = symmetric(on_even * p.t * s.s, on_even * k * p.c * s.s - twist, on_even * p.c * s.c)
        odd = symmetric(on_odd * p.c * s.c, on_odd * k * p.s * s.c - twist, on_odd * p.s * s.t)
        # Between faces that slide, P and S resonate apart. Holding the faces removes one of
        # those modes for each sliding stiffness that is negative.
        layer.held_modes += is_negative(p.squared) + whole(2.0 * p.half_turns)
        layer.held_modes -= is_negative(even.xx) + is_negative(odd.xx)
    layer.face = symmetric(
        0.5 * (even.xx + odd.xx), 0.5 * (even.xz + odd.xz), 0.5 * (even.zz + odd.zz)
    )
    layer.across.x = vector(0.5 * (even.xx - odd.xx), 0.5 * (odd.xz - even.xz))
    layer.across.z = vector(0.5 * (even.xz - odd.xz), 0.5 * (odd.zz - even.zz))
    return layer


cdef inline Symmetric half_space(const double *row, Wave wave, bint love) noexcept nogil:
    cdef Medium m = medium(row, wave)
    cdef lanes k = wave.k
    cdef lanes beta = root(magnitude(k * k - m.s_squared))
    cdef lanes alpha, factor
    if love:
        return symmetric(m.rigidity * beta, splat(0.0), splat(1.0))
    alpha = root(k * k - m.p_squared)
    factor = row[DENSITY] * wave.omega_squared / (k * k - alpha * beta)
    return symmetric(factor * alpha, k * (2.0 * m.rigidity - factor), factor * beta)


cdef inline Standing water_column(const double *row, Wave wave) noexcept nogil:
    return standing(wave.k * wave.k - medium(row, wave).p_squared, row[THICKNESS])


cdef inline Symmetric water_load(const double *row, Wave wave, Standing column) noexcept nogil:
    cdef lanes load = -row[DENSITY] * wave.omega_squared * column.s / column.c
    return symmetric(splat(0.0), splat(0.0), load)


cdef inline Transfer passed_down(Layer layer, Symmetric pivot) noexcept nogil:
    """Displacement at the bottom per that at the top; `pivot` is all stiffness at the bottom."""
    cdef Transfer m
    cdef Transfer a = layer.across
    cdef lanes f = splat(-1.0) / determinant(pivot)
    m.x = vector(
        f * (pivot.zz * a.x.x - pivot.xz * a.z.x), f * (pivot.zz * a.x.z - pivot.xz * a.z.z)
    )
    m.z = vector(
        f * (pivot.xx * a.z.x - pivot.xz * a.x.x), f * (pivot.xx * a.z.z - pivot.xz * a.x.z)
    )
    return m


cdef inline Symmetric stiffness_on_top(Layer layer, Transfer passed) noexcept nogil:
    cdef Transfer a = layer.across
    return symmetric(
        layer.face.xx + a.x.x * passed.x.x + a.z.x * passed.z.x,
        -layer.face.xz + a.x.x * passed.x.z + a.z.x * passed.z.z,
        layer.face.zz + a.x.z * passed.x.z + a.z.z * passed.z.z,
    )
