# Logarithms and arctangents of vector registers, and numbers that carry their gradient.
#
# A formula written in `Dual` numbers gives its own derivatives. Where only the value is read,
# the compiler drops the rest.

from lanes cimport lanes, magnitude, splat, times_sign, where_less

cdef extern from * nogil:
    """
    #define ROOT_HALF_BITS 0x3fe6a09e667f3bcdULL
    static CYTHON_INLINE lane_bits carried(lanes x) {
        return (lane_bits)x + (0x3ff0000000000000ULL - ROOT_HALF_BITS);
    }
    static CYTHON_INLINE lanes binary_exponent(lanes x) {
        return (lanes)(carried(x) >> 52 | 0x4330000000000000ULL) - 4503599627371519.0;
    }
    static CYTHON_INLINE lanes binary_mantissa(lanes x) {
        return (lanes)((carried(x) & 0x000fffffffffffffULL) + ROOT_HALF_BITS);
    }
    """
    # x = mantissa * 2 ** exponent, with the mantissa between sqrt(1/2) and sqrt(2).
    lanes binary_exponent(lanes x)
    lanes binary_mantissa(lanes x)


cdef struct Dual:
    lanes value
    lanes dx
    lanes dy
    lanes dz


cdef inline lanes odd_series(lanes q) noexcept nogil:
    """1/3 + q/5 + q^2/7 + ... for |q| < 0.04: the tail of atanh, and of atan if q < 0."""
    cdef lanes square = q * q
    cdef lanes even = (square * (1.0 / 23.0) + 1.0 / 19.0) * square + 1.0 / 15.0
    cdef lanes odd = (square * (1.0 / 21.0) + 1.0 / 17.0) * square + 1.0 / 13.0
    even = ((even * square + 1.0 / 11.0) * square + 1.0 / 7.0) * square + 1.0 / 3.0
    odd = (odd * square + 1.0 / 9.0) * square + 1.0 / 5.0
    return even + q * odd


cdef inline lanes logarithm(lanes x) noexcept nogil:
    """ln(x) to 1e-15 for positive, normal x."""
    cdef lanes mantissa = binary_mantissa(x)
    cdef lanes z = (mantissa - 1.0) / (mantissa + 1.0)
    cdef lanes q = z * z
    return binary_exponent(x) * 0.6931471805599453 + 2.0 * (z + z * q * odd_series(q))


cdef inline lanes arctangent(lanes above, lanes below) noexcept nogil:
    """atan(above / below) to 1e-15, and 0 where `below` is 0: the mean of the two limits."""
    cdef lanes a = magnitude(above), b = magnitude(below), zero = splat(0.0)
    cdef lanes low = where_less(a, b, a, b), high = where_less(a, b, b, a)
    # Expand about the nearest of 0, pi/8 and pi/4.
    cdef lanes first = high * 0.198912367379658, second = high * 0.6681786379192989
    cdef lanes slope = where_less(low, second, splat(0.41421356237309503), splat(1.0))
    cdef lanes angle = 0.7853981633974483 * where_less(low, second, splat(0.5), splat(1.0))
    cdef lanes z
    slope = where_less(low, first, zero, slope)
    z = (low - slope * high) / (high + slope * low)
    angle = where_less(low, first, zero, angle) + (z - z * z * z * odd_series(-z * z))
    angle = where_less(a, b, angle, 1.5707963267948966 - angle)
    return where_less(zero, b, times_sign(times_sign(angle, above), below), zero)


cdef inline Dual variable(lanes value, double dx, double dy, double dz) noexcept nogil:
    cdef Dual result
    result.value = value
    result.dx = splat(dx)
    result.dy = splat(dy)
    result.dz = splat(dz)
    return result


cdef inline Dual chain(lanes value, lanes slope, Dual a) noexcept nogil:
    """A function of `a`, given its value and its slope."""
    cdef Dual result
    result.value = value
    result.dx = slope * a.dx
    result.dy = slope * a.dy
    result.dz = slope * a.dz
    return result


cdef inline Dual chain2(lanes value, lanes slope_a, Dual a, lanes slope_b, Dual b) noexcept nogil:
    cdef Dual result
    result.value = value
    result.dx = slope_a * a.dx + slope_b * b.dx
    result.dy = slope_a * a.dy + slope_b * b.dy
    result.dz = slope_a * a.dz + slope_b * b.dz
    return result


cdef inline Dual scaled(lanes factor, Dual a) noexcept nogil:
    return chain(factor * a.value, factor, a)


cdef inline Dual mix(double x, Dual a, double y, Dual b) noexcept nogil:
    """x a + y b."""
    return chain2(x * a.value + y * b.value, splat(x), a, splat(y), b)


cdef inline Dual mix3(double x, Dual a, double y, Dual b, double z, Dual c) noexcept nogil:
    return mix(1.0, mix(x, a, y, b), z, c)


cdef inline Dual plus(Dual a, Dual b) noexcept nogil:
    return mix(1.0, a, 1.0, b)


cdef inline Dual times(Dual a, Dual b) noexcept nogil:
    return chain2(a.value * b.value, b.value, a, a.value, b)


cdef inline Dual inverse(Dual a) noexcept nogil:
    cdef lanes value = splat(1.0) / a.value
    return chain(value, -value * value, a)
