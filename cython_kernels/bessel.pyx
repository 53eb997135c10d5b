"""Bessel functions of orders 0 to 3 on a grid of wavenumbers and distances."""

from lanes cimport LANES, Complex, lane, lanes, load, phasor, root, splat, store

cdef extern from "math.h" nogil:
    double j0(double x)
    double j1(double x)

cdef enum:
    TERMS = 8

# From here on, Hankel's expansion (Abramowitz and Stegun 1964, 9.2.5-10) is good to 1e-14.
cdef double FAR = 20.0
cdef double HANKEL[2][2 * TERMS]


cdef void fill_hankel_coefficients() noexcept nogil:
    cdef int order, n
    for order in range(2):
        HANKEL[order][0] = 1.0
        for n in range(1, 2 * TERMS):
            HANKEL[order][n] = (
                HANKEL[order][n - 1] * (4.0 * order - (2.0 * n - 1.0) ** 2) / (8.0 * n)
            )


fill_hankel_coefficients()


cdef inline lanes series(int order, int odd, lanes minus_inverse_square) noexcept nogil:
    cdef lanes total = splat(0.0)
    cdef int n
    for n in range(TERMS - 1, -1, -1):
        total = total * minus_inverse_square + HANKEL[order][2 * n + odd]
    return total


cdef inline void fill_far(lanes x, lanes weight, double *out, Py_ssize_t stride) noexcept nogil:
    cdef lanes inverse = splat(1.0) / x
    cdef lanes y = -inverse * inverse
    cdef lanes size = weight * root(inverse * 0.6366197723675814)
    cdef Complex wave = phasor(x - 0.7853981633974483)
    cdef lanes zeroth = size * (series(0, 0, y) * wave.re - series(0, 1, y) * inverse * wave.im)
    cdef lanes first = size * (series(1, 0, y) * wave.im + series(1, 1, y) * inverse * wave.re)
    cdef lanes second = 2.0 * inverse * first - zeroth
    store(out, zeroth)
    store(out + stride, first)
    store(out + 2 * stride, second)
    store(out + 3 * stride, 4.0 * inverse * second - first)


cdef inline void fill_near(double x, double weight, double *out, Py_ssize_t stride) noexcept nogil:
    cdef double zeroth = j0(x), first = j1(x), second = 1.0, third = 1.0
    cdef double y = -0.25 * x * x
    cdef int n
    if x > 1.0:
        second = 2.0 * first / x - zeroth
        third = 4.0 * second / x - first
    else:
        # The recurrence would lose its digits here.
        for n in range(8, 0, -1):
            second = 1.0 + second * y / (n * (n + 2))
            third = 1.0 + third * y / (n * (n + 3))
        second *= x * x / 8.0
        third *= x * x * x / 48.0
    out[0] = weight * zeroth
    out[stride] = weight * first
    out[2 * stride] = weight * second
    out[3 * stride] = weight * third


def fill_bessel(
    const double[::1] wavenumbers,
    const double[::1] weights,
    const double[::1] distances,
    double[:, :, ::1] out,
):
    """Write weight * J(wavenumber * distance) into `out`, shaped (4, distance, wavenumber).

    The wavenumbers rise, and their number is a multiple of 8.
    """
    cdef Py_ssize_t stride = out.strides[0] // sizeof(double)
    cdef Py_ssize_t row, group, first, index
    cdef lanes x
    with nogil:
        for row in range(distances.shape[0]):
            for group in range(wavenumbers.shape[0] // LANES):
                first = group * LANES
                x = load(&wavenumbers[first]) * distances[row]
                if lane(x, 0) >= FAR:
                    fill_far(x, load(&weights[first]), &out[0, row, first], stride)
                    continue
                for index in range(first, first + LANES):
                    fill_near(
                        wavenumbers[index] * distances[row], weights[index],
                        &out[0, row, index], stride,
                    )
