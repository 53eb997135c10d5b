"""Misfits of trial tensors to amplitude spectra.

At one station a wave sees three projections (a, b, c) of the tensor, and its power at one period
is (A a + B b)^2 + (C c)^2. Rows of `data` hold A, B, C^2, the least power, and a weight; A, B and
C are divided by the observed amplitude. Rows `starts[i]` to `starts[i + 1]` belong to the
projections `i`, shaped (3, 6), of which each station has `per_station`.
"""

from libc.string cimport memcpy

from lanes cimport LANES, lanes, load, splat, store

cdef extern from * nogil:
    """
    /* Single precision doubles the lanes, and is ample for the logarithm of an amplitude. */
    typedef float singles __attribute__((vector_size(8 * LANES), aligned(4)));
    typedef int single_bits __attribute__((vector_size(8 * LANES), aligned(4)));
    static CYTHON_INLINE singles load_singles(const float *p) {
        singles x; memcpy(&x, p, sizeof x); return x;
    }
    static CYTHON_INLINE void store_singles(float *p, singles x) { memcpy(p, &x, sizeof x); }
    static CYTHON_INLINE singles all_singles(float x) { return x - (singles){0}; }
    static CYTHON_INLINE singles at_least(singles x, singles least) {
    #if defined(__AVX512F__)
        return _mm512_max_ps(x, least);
    #elif defined(__AVX2__)
        return _mm256_max_ps(x, least);
    #else
        single_bits mask = x < least;
        return (singles)((mask & (single_bits)least) | (~mask & (single_bits)x));
    #endif
    }
    /* For normal x > 0, to 1e-6: x = 2^n (1 + r), with 1 + r between 0.707 and 1.414. */
    static CYTHON_INLINE singles logarithm(singles x) {
        single_bits n = ((single_bits)x - 0x3f3504f3) >> 23;
        singles r = (singles)((single_bits)x - n * 0x800000) - 1.0f;
        singles p = ((0.11499309f * r - 0.18764963f) * r + 0.20650861f) * r - 0.24899429f;
        p = ((p * r + 0.33301242f) * r - 0.50001420f) * r + 1.00000356f;
        return ((singles)(n + 0x4b400000) - 12582912.0f) * 0.69314718f + r * p;
    }
    /* To 1e-12. The exact instruction would take longer than all the rest. */
    static CYTHON_INLINE lanes quick_root(lanes x) {
    #if defined(__AVX512F__)
        lanes half = 0.5 * (lanes)_mm512_rsqrt14_pd(x + 1e-300), size = (x + x) * half;
        size += size * (0.5 - size * half);
        return size + (x - size * size) * half;
    #else
        return root(x);
    #endif
    }
    """
    lanes quick_root(lanes x)
    ctypedef float singles
    singles load_singles(const float *source)
    void store_singles(float *target, singles x)
    singles all_singles(float x)
    singles at_least(singles x, singles least)
    singles logarithm(singles x)


cdef enum:
    BLOCK = 64


cdef inline singles projected(const float *weights, const float *tensors) noexcept nogil:
    cdef singles total = all_singles(weights[0]) * load_singles(tensors)
    cdef int element
    for element in range(1, 6):
        total = total + all_singles(weights[element]) * load_singles(tensors + element * BLOCK)
    return total


cdef inline singles log_power(const float *row, singles a, singles b, singles cc) noexcept nogil:
    cdef singles in_phase = all_singles(row[0]) * a + all_singles(row[1]) * b
    return logarithm(at_least(in_phase * in_phase + all_singles(row[2]) * cc, all_singles(row[3])))


def fill_log_sums(
    const double[:, ::1] tensors,
    const float[:, :, ::1] projections,
    const float[:, ::1] data,
    const Py_ssize_t[::1] starts,
    Py_ssize_t per_station,
    const double[::1] total_weights,
    double log_unit,
    double[:, ::1] first,
    double[:, ::1] second,
):
    """Weighted sums of r and r^2, shaped (station, trial), for r = log_unit - ln(amplitude).

    Each station's terms are summed as differences from its first, so that a perfect fit loses
    nothing to single precision.
    """
    cdef float[6 * BLOCK] block
    cdef float[BLOCK] bases, sums, squares
    cdef double[BLOCK] firsts, seconds
    cdef Py_ssize_t number, begin, count, station, group, row, trial, element, part, place
    cdef singles a, b, cc, base, total, total_squares, change, weighted
    cdef double level, weight
    cdef bint started
    with nogil:
        for number in range((tensors.shape[0] + BLOCK - 1) // BLOCK):
            begin = number * BLOCK
            count = min(<Py_ssize_t> BLOCK, tensors.shape[0] - begin)
            for trial in range(BLOCK):
                for element in range(6):
                    block[element * BLOCK + trial] = tensors[begin + min(trial, count - 1), element]
            for station in range(total_weights.shape[0]):
                for part in range(BLOCK // (2 * LANES)):
                    place = part * 2 * LANES
                    base = total = total_squares = all_singles(0)
                    started = False
                    for group in range(station * per_station, (station + 1) * per_station):
                        if starts[group] == starts[group + 1]:
                            continue
                        a = projected(&projections[group, 0, 0], &block[place])
                        b = projected(&projections[group, 1, 0], &block[place])
                        cc = projected(&projections[group, 2, 0], &block[place])
                        cc = cc * cc
                        if not started:
                            base = log_power(&data[starts[group], 0], a, b, cc)
                        for row in range(starts[group] + (not started), starts[group + 1]):
                            change = log_power(&data[row, 0], a, b, cc) - base
                            weighted = all_singles(data[row, 4]) * change
                            total = total + weighted
                            total_squares = total_squares + weighted * change
                        started = True
                    store_singles(&bases[place], base)
                    store_singles(&sums[place], total)
                    store_singles(&squares[place], total_squares)
                weight = total_weights[station]
                for trial in range(BLOCK):
                    level = log_unit - 0.5 * bases[trial]
                    firsts[trial] = weight * level - 0.5 * sums[trial]
                    seconds[trial] = (weight * level - sums[trial]) * level + 0.25 * squares[trial]
                memcpy(&first[station, begin], firsts, count * sizeof(double))
                memcpy(&second[station, begin], seconds, count * sizeof(double))


cdef inline lanes projected_exactly(const double *weights, const double *tensors) noexcept nogil:
    cdef lanes total = splat(0.0)
    cdef int element
    for element in range(6):
        total += weights[element] * load(tensors + element * LANES)
    return total


def fill_linear_sums(
    const double[:, ::1] tensors,
    const double[:, :, ::1] projections,
    const double[:, ::1] data,
    const Py_ssize_t[::1] starts,
    Py_ssize_t per_station,
    double[:, ::1] first,
    double[:, ::1] second,
):
    """Weighted sums of the amplitude and of its square, shaped (station, trial)."""
    cdef double[48] block
    cdef Py_ssize_t number, begin, count, station, group, row, trial, element
    cdef lanes a, b, c, in_phase, power, total, total_squares
    with nogil:
        for number in range((tensors.shape[0] + LANES - 1) // LANES):
            begin = number * LANES
            count = min(<Py_ssize_t> LANES, tensors.shape[0] - begin)
            for trial in range(LANES):
                for element in range(6):
                    block[element * LANES + trial] = tensors[begin + min(trial, count - 1), element]
            for station in range(first.shape[0]):
                total = total_squares = splat(0.0)
                for group in range(station * per_station, (station + 1) * per_station):
                    a = projected_exactly(&projections[group, 0, 0], block)
                    b = projected_exactly(&projections[group, 1, 0], block)
                    c = projected_exactly(&projections[group, 2, 0], block)
                    for row in range(starts[group], starts[group + 1]):
                        in_phase = data[row, 0] * a + data[row, 1] * b
                        power = in_phase * in_phase + data[row, 2] * (c * c)
                        total += data[row, 4] * quick_root(power)
                        total_squares += data[row, 4] * power
                if count == LANES:
                    store(&first[station, begin], total)
                    store(&second[station, begin], total_squares)
                else:
                    memcpy(&first[station, begin], &total, count * sizeof(double))
                    memcpy(&second[station, begin], &total_squares, count * sizeof(double))
