# A vector register of doubles, as wide as the instruction set allows.
#
# Cython takes `lanes` for a double, so + - * / read as scalar code and a scalar may stand on
# either side. Assigning or dividing a scalar needs splat(), and a branch becomes where_less().
# Declare the type of every variable.

cdef extern from * nogil:
    """
    #include <math.h>
    #include <string.h>
    #if defined(__AVX512F__)
    #define LANES 8
    #elif defined(__AVX2__)
    #define LANES 4
    #else
    #define LANES 2
    #endif
    #if defined(__x86_64__)
    #include <immintrin.h>
    #endif
    /* Structs of vectors must stay in registers, which a call would prevent. */
    #undef CYTHON_INLINE
    #define CYTHON_INLINE inline __attribute__((always_inline))
    typedef double lanes __attribute__((vector_size(8 * LANES), aligned(8)));
    typedef unsigned long long lane_bits __attribute__((vector_size(8 * LANES), aligned(8)));

    static CYTHON_INLINE lanes splat(double x) { return x - (lanes){0}; }
    static CYTHON_INLINE lanes load(const double *p) { lanes x; memcpy(&x, p, sizeof x); return x; }
    static CYTHON_INLINE void store(double *p, lanes x) { memcpy(p, &x, sizeof x); }
    static CYTHON_INLINE double lane(lanes x, int i) { return x[i]; }
    static CYTHON_INLINE lanes where_less(lanes a, lanes b, lanes yes, lanes no) {
    #if defined(__AVX512F__)
        return _mm512_mask_blend_pd(_mm512_cmp_pd_mask(a, b, _CMP_LT_OQ), no, yes);
    #else
        lane_bits mask = (lane_bits)(a < b);
        return (lanes)((mask & (lane_bits)yes) | (~mask & (lane_bits)no));
    #endif
    }
    static CYTHON_INLINE lanes root(lanes x) {
    #if defined(__AVX512F__)
        return _mm512_sqrt_pd(x);
    #elif defined(__AVX2__)
        return _mm256_sqrt_pd(x);
    #else
        return (lanes){sqrt(x[0]), sqrt(x[1])};
    #endif
    }
    static CYTHON_INLINE lanes magnitude(lanes x) { return (lanes)((lane_bits)x << 1 >> 1); }
    static CYTHON_INLINE lanes times_sign(lanes x, lanes sign) {
        return (lanes)((lane_bits)x ^ ((lane_bits)sign & 0x8000000000000000ULL));
    }
    static CYTHON_INLINE lanes shift_bits_left(lanes x, int n) {
        return (lanes)((lane_bits)x << n);
    }
    """
    ctypedef double lanes
    enum: LANES
    lanes splat(double x)
    lanes load(const double *source)
    void store(double *target, lanes x)
    double lane(lanes x, int index)
    lanes where_less(lanes a, lanes b, lanes yes, lanes no)
    lanes root(lanes x)
    lanes magnitude(lanes x)
    lanes times_sign(lanes x, lanes sign)
    lanes shift_bits_left(lanes x, int count)


cdef struct Complex:
    lanes re
    lanes im


cdef inline lanes exponential(lanes x) noexcept nogil:
    """exp(x) to 1e-15 for x < 700. It stops falling at exp(-150), to keep subnormals away."""
    cdef lanes shifted, n, r, p
    x = where_less(x, splat(-150.0), splat(-150.0), x)
    # Adding 1.5 * 2**52 rounds to an integer, which is left in the low bits with the bias 1023.
    shifted = x * 1.4426950408889634 + 6755399441056767.0
    n = shifted - 6755399441056767.0
    r = x - n * 0.6931471803691238 - n * 1.9082149292705877e-10
    p = r * (1.0 / 479001600.0) + 1.0 / 39916800.0
    p = ((p * r + 1.0 / 3628800.0) * r + 1.0 / 362880.0) * r + 1.0 / 40320.0
    p = ((p * r + 1.0 / 5040.0) * r + 1.0 / 720.0) * r + 1.0 / 120.0
    p = ((p * r + 1.0 / 24.0) * r + 1.0 / 6.0) * r + 0.5
    return ((p * r + 1.0) * r + 1.0) * shift_bits_left(shifted, 52)


cdef inline Complex phasor(lanes x) noexcept nogil:
    """cos(x) + i sin(x), to 1e-15 for |x| < 1e6."""
    cdef lanes shifted = x * 0.3183098861837907 + 6755399441055744.0
    cdef lanes n = shifted - 6755399441055744.0
    cdef lanes r = 0.5 * (x - n * 3.1415926534682512 - n * 1.2154201013012384e-10)
    cdef lanes odd = shift_bits_left(shifted, 63)
    cdef lanes q = r * r
    cdef lanes s, c
    s = (q * (-1.0 / 1307674368000.0) + 1.0 / 6227020800.0) * q - 1.0 / 39916800.0
    s = ((s * q + 1.0 / 362880.0) * q - 1.0 / 5040.0) * q + 1.0 / 120.0
    s = r + r * q * (s * q - 1.0 / 6.0)
    c = (q * (-1.0 / 87178291200.0) + 1.0 / 479001600.0) * q - 1.0 / 3628800.0
    c = ((c * q + 1.0 / 40320.0) * q - 1.0 / 720.0) * q + 1.0 / 24.0
    c = 1.0 + q * (c * q - 0.5)
    return pair(times_sign(1.0 - 2.0 * s * s, odd), times_sign(2.0 * s * c, odd))


cdef inline Complex pair(lanes re, lanes im) noexcept nogil:
    cdef Complex z
    z.re = re
    z.im = im
    return z


cdef inline Complex constant(double re, double im) noexcept nogil:
    return pair(splat(re), splat(im))


cdef inline Complex add(Complex a, Complex b) noexcept nogil:
    return pair(a.re + b.re, a.im + b.im)


cdef inline Complex sub(Complex a, Complex b) noexcept nogil:
    return pair(a.re - b.re, a.im - b.im)


cdef inline Complex neg(Complex a) noexcept nogil:
    return pair(-a.re, -a.im)


cdef inline Complex offset(Complex a, double x) noexcept nogil:
    return pair(a.re + x, a.im)


cdef inline Complex scale(Complex a, lanes x) noexcept nogil:
    return pair(a.re * x, a.im * x)


cdef inline Complex mul(Complex a, Complex b) noexcept nogil:
    return pair(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re)


cdef inline Complex mul_add(Complex a, Complex b, Complex c) noexcept nogil:
    return pair(c.re + a.re * b.re - a.im * b.im, c.im + a.re * b.im + a.im * b.re)


cdef inline lanes norm(Complex a) noexcept nogil:
    """The squared modulus."""
    return a.re * a.re + a.im * a.im


cdef inline Complex reciprocal(Complex a) noexcept nogil:
    cdef lanes factor = splat(1.0) / norm(a)
    return pair(a.re * factor, -a.im * factor)


cdef inline Complex complex_root(Complex a) noexcept nogil:
    """The square root whose real part is not negative; `a` must not be zero."""
    cdef lanes large = root(0.5 * (root(norm(a)) + magnitude(a.re)))
    cdef lanes small = 0.5 * magnitude(a.im) / large
    return pair(
        where_less(a.re, splat(0.0), small, large),
        times_sign(where_less(a.re, splat(0.0), large, small), a.im),
    )


cdef inline Complex complex_exponential(Complex a) noexcept nogil:
    return scale(phasor(a.im), exponential(a.re))
