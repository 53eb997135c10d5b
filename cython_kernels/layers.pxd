# Waves in one isotropic layer, in a form in which every exponential decays and which keeps its
# digits down to zero frequency, where P and SV waves become alike.
#
# z is down and time goes as exp(+i w t). For a horizontal dependence Y = exp(i k x) the
# displacement is (i V, W, U) Y and the traction on a horizontal plane is (i S, T, P) Y. Matrices
# act on (V, U) and give (V, U) or (S, P). Upgoing waves are the mirror images of downgoing ones.
# Numbers such as (F1) are those of the equations in docs/kernels.md.

from lanes cimport (
    Complex, add, complex_exponential, complex_root, constant, lanes, mul, mul_add, neg, norm,
    offset, pair, reciprocal, scale, splat, sub, where_less,
)


cdef struct Matrix:
    Complex xx
    Complex xz
    Complex zx
    Complex zz


cdef struct Waves:
    Complex alpha        # vertical decay rate of P, sqrt(k^2 - w^2 / vp^2): (F2)
    Complex beta         # the same for S
    Complex difference   # alpha - beta
    Complex coupling     # (alpha - beta) / (k^2 - alpha beta)
    Matrix impedance     # traction per displacement of downgoing P-SV waves
    Complex impedance_sh


cdef struct Passage:
    Matrix psv           # displacement of downgoing waves at the bottom per that at the top
    Complex sh


cdef inline Matrix matrix(Complex xx, Complex xz, Complex zx, Complex zz) noexcept nogil:
    cdef Matrix m
    m.xx = xx
    m.xz = xz
    m.zx = zx
    m.zz = zz
    return m


cdef inline Matrix diagonal(Complex xx, Complex zz) noexcept nogil:
    return matrix(xx, constant(0.0, 0.0), constant(0.0, 0.0), zz)


cdef inline Matrix plus(Matrix a, Matrix b) noexcept nogil:
    return matrix(add(a.xx, b.xx), add(a.xz, b.xz), add(a.zx, b.zx), add(a.zz, b.zz))


cdef inline Matrix minus(Matrix a, Matrix b) noexcept nogil:
    return matrix(sub(a.xx, b.xx), sub(a.xz, b.xz), sub(a.zx, b.zx), sub(a.zz, b.zz))


cdef inline Matrix plus_identity(Matrix a, double factor) noexcept nogil:
    return matrix(offset(a.xx, factor), a.xz, a.zx, offset(a.zz, factor))


cdef inline Matrix product(Matrix a, Matrix b) noexcept nogil:
    return matrix(
        mul_add(a.xx, b.xx, mul(a.xz, b.zx)),
        mul_add(a.xx, b.xz, mul(a.xz, b.zz)),
        mul_add(a.zx, b.xx, mul(a.zz, b.zx)),
        mul_add(a.zx, b.xz, mul(a.zz, b.zz)),
    )


cdef inline Matrix inverse(Matrix a) noexcept nogil:
    cdef Complex factor = reciprocal(sub(mul(a.xx, a.zz), mul(a.xz, a.zx)))
    return matrix(
        mul(a.zz, factor), neg(mul(a.xz, factor)), neg(mul(a.zx, factor)), mul(a.xx, factor)
    )


cdef inline Matrix mirrored(Matrix a) noexcept nogil:
    """The same map with z reversed: (F7)."""
    return matrix(a.xx, neg(a.xz), neg(a.zx), a.zz)


cdef inline Matrix upgoing(Matrix impedance) noexcept nogil:
    """The impedance with z reversed, which also reverses the normal of the plane: (F7)."""
    return matrix(neg(impedance.xx), impedance.xz, impedance.zx, neg(impedance.zz))


cdef inline Waves layer_waves(
    lanes k, Complex shear_squared, Complex ratio, Complex rigidity
) noexcept nogil:
    """The impedance (F4) of the waves (F3). `shear_squared` is (w / vs)^2, `ratio` (vs / vp)^2."""
    cdef Waves w
    cdef Complex horizontal = pair(k * k, splat(0.0))
    cdef Complex spread, q, rigid_q, cross
    w.alpha = complex_root(sub(horizontal, mul(ratio, shear_squared)))
    w.beta = complex_root(sub(horizontal, shear_squared))
    spread = mul(offset(neg(ratio), 1.0), reciprocal(add(w.alpha, w.beta)))
    w.difference = mul(shear_squared, spread)
    # q = (w / vs)^2 / (k^2 - alpha beta), written so that nothing cancels at low frequency: (F5).
    q = scale(reciprocal(offset(mul_add(w.difference, spread, ratio), 1.0)), splat(2.0))
    w.coupling = mul(spread, q)
    rigid_q = mul(rigidity, q)
    cross = scale(sub(add(rigidity, rigidity), rigid_q), k)
    w.impedance = matrix(neg(mul(w.alpha, rigid_q)), cross, cross, neg(mul(w.beta, rigid_q)))
    w.impedance_sh = neg(mul(w.beta, rigidity))
    return w


cdef inline Passage layer_passage(lanes k, const Waves *w, lanes thickness) noexcept nogil:
    # E of (F6).
    cdef Passage p
    cdef Complex decay_p = complex_exponential(scale(w.alpha, -thickness))
    cdef Complex decay_s = complex_exponential(scale(w.beta, -thickness))
    cdef Complex gap = scale(w.difference, -thickness)
    cdef Complex series, direct, x
    cdef lanes size = norm(gap)
    cdef lanes small = splat(1e-4)
    # The divided difference of the two decays, by its series where they nearly agree.
    series = offset(scale(gap, splat(1.0 / 120.0)), 1.0 / 24.0)
    series = offset(mul(offset(mul(series, gap), 1.0 / 6.0), gap), 0.5)
    series = mul(offset(mul(series, gap), 1.0), decay_s)
    direct = scale(
        mul(sub(decay_p, decay_s), pair(gap.re, -gap.im)),
        splat(1.0) / where_less(size, small, small, size),
    )
    x = pair(
        where_less(size, small, series.re, direct.re), where_less(size, small, series.im, direct.im)
    )
    x = scale(mul(x, w.coupling), -thickness * k)
    p.psv = matrix(
        add(decay_s, scale(x, k)), mul(w.beta, x), neg(mul(w.alpha, x)), sub(decay_p, scale(x, k))
    )
    p.sh = decay_s
    return p


cdef inline Matrix reflection_from(Matrix below, Matrix impedance) noexcept nogil:
    """Upgoing per downgoing displacement, in a layer that rests on the impedance `below`: (F8)."""
    return product(inverse(minus(upgoing(impedance), below)), minus(below, impedance))


cdef inline Matrix reflection_above(Matrix reflection, Matrix passage) noexcept nogil:
    """Carry a reflection matrix from the bottom of a layer to its top: (F9)."""
    return product(mirrored(passage), product(reflection, passage))


cdef inline Matrix impedance_above(Matrix impedance, Matrix downgoing_share) noexcept nogil:
    """Impedance at the top of a layer, (F10); `downgoing_share` is (1 + reflection)^-1 there."""
    cdef Complex xx = add(impedance.xx, impedance.xx)
    cdef Complex zz = add(impedance.zz, impedance.zz)
    cdef Complex cross = mul_add(xx, downgoing_share.xz, impedance.xz)
    return matrix(
        sub(mul(xx, downgoing_share.xx), impedance.xx),
        cross,
        cross,
        sub(mul(zz, downgoing_share.zz), impedance.zz),
    )


cdef inline Complex fluid_impedance(
    lanes k, Complex sound_squared, Complex inertia, lanes thickness
) noexcept nogil:
    """Normal impedance of water with a free far side, (F11); `inertia` is density times w^2."""
    cdef Complex alpha = complex_root(sub(pair(k * k, splat(0.0)), sound_squared))
    cdef Complex echo = complex_exponential(scale(alpha, -2.0 * thickness))
    return mul(
        mul(inertia, offset(neg(echo), 1.0)), reciprocal(mul(alpha, offset(echo, 1.0)))
    )
