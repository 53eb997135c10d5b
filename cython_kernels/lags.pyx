"""Tables of a window at every time shift, and from them each trial source's best shift."""

from libc.stdlib cimport calloc, free
from libc.string cimport memset

from lanes cimport LANES, lane, lanes, load, splat

cdef extern from * nogil:
    """
    #define WIDTH (2 * LANES)
    typedef float singles __attribute__((vector_size(4 * WIDTH), aligned(4)));
    typedef int counts __attribute__((vector_size(4 * WIDTH), aligned(4)));
    #define PART (LANES > 2 ? 8 : 4)
    typedef float part __attribute__((vector_size(4 * PART), aligned(4)));
    typedef struct { singles value; counts lag; } Peak;

    static CYTHON_INLINE singles load_singles(const float *p) { return *(const singles *)p; }
    static CYTHON_INLINE Peak no_peak(int lag) {
        return (Peak){-INFINITY - (singles){0}, lag + (counts){0}};
    }
    static CYTHON_INLINE Peak higher(Peak peak, singles value, int lag) {
    #if defined(__AVX512F__)
        __mmask16 wins = _mm512_cmp_ps_mask(value, peak.value, _CMP_GT_OQ);
        return (Peak){_mm512_max_ps(value, peak.value),
                      (counts)_mm512_mask_set1_epi32((__m512i)peak.lag, wins, lag)};
    #elif defined(__AVX2__)
        counts wins = value > peak.value;
        return (Peak){_mm256_max_ps(value, peak.value),
                      (counts)_mm256_max_epi32((__m256i)peak.lag, (__m256i)(wins & lag))};
    #else
        counts wins = value > peak.value;
        return (Peak){(singles)((wins & (counts)value) | (~wins & (counts)peak.value)),
                      (wins & lag) | (~wins & peak.lag)};
    #endif
    }
    static CYTHON_INLINE void store_peak(Peak peak, float *values, int *lags) {
        *(singles *)values = peak.value;
        *(counts *)lags = peak.lag;
    }
    /* A dot product of length 24 is summed across the register only once for each station. */
    static CYTHON_INLINE void add_products(float *sums, const float *first, const float *second) {
        const part *a = (const part *)first, *b = (const part *)second;
        part sum = *(part *)sums + a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
        if (PART == 4) sum += a[3] * b[3] + a[4] * b[4] + a[5] * b[5];
        *(part *)sums = sum;
    }
    static CYTHON_INLINE float take_total(float *sums) {
        typedef float quad __attribute__((vector_size(16), aligned(4)));
        quad sum = ((quad *)sums)[0] + ((quad *)sums)[1];
        *(part *)sums = (part){0};
        return (sum[0] + sum[2]) + (sum[1] + sum[3]);
    }
    """
    ctypedef float singles
    ctypedef struct Peak:
        pass
    singles load_singles(const float *source)
    Peak no_peak(int lag)
    Peak higher(Peak peak, singles value, int lag)
    void store_peak(Peak peak, float *values, int *lags)
    void add_products(float *sums, const float *first, const float *second)
    float take_total(float *sums)

cdef enum:
    BLOCK = 64  # trial sources at a time: a multiple of two vector registers


cdef struct Tensors:
    singles nn, ee, dd, ne, nd, ed


cdef inline Tensors load_tensors(const float *elements) noexcept nogil:
    cdef Tensors m
    m.nn = load_singles(elements)
    m.ee = load_singles(elements + BLOCK)
    m.dd = load_singles(elements + 2 * BLOCK)
    m.ne = load_singles(elements + 3 * BLOCK)
    m.nd = load_singles(elements + 4 * BLOCK)
    m.ed = load_singles(elements + 5 * BLOCK)
    return m


cdef inline singles correlate(Tensors m, const float *c) noexcept nogil:
    return m.nn * c[0] + m.ee * c[1] + m.dd * c[2] + m.ne * c[3] + m.nd * c[4] + m.ed * c[5]


cdef void find_peaks(
    const float *elements, const float *correlations, int first, int end, float *values, int *lags
) noexcept nogil:
    cdef Tensors left, right
    cdef Peak left_peak, right_peak
    cdef int width = 2 * LANES
    cdef int chunk, start, lag
    for chunk in range(BLOCK // (2 * width)):
        start = 2 * width * chunk
        left = load_tensors(elements + start)
        right = load_tensors(elements + start + width)
        left_peak = right_peak = no_peak(first)
        for lag in range(first, end):
            left_peak = higher(left_peak, correlate(left, correlations + 6 * lag), lag)
            right_peak = higher(right_peak, correlate(right, correlations + 6 * lag), lag)
        store_peak(left_peak, values + start, lags + start)
        store_peak(right_peak, values + start + width, lags + start + width)


def add_best_lags(
    const double[:, ::1] tensors,
    const float[:, ::1] correlations,
    const float[:, ::1] powers,
    const int[::1] group_ends,
    const int[::1] group_rows,
    double unit,
    double[:, ::1] linear,
    double[:, ::1] quadratic,
):
    """Add each group's largest correlation, and the synthetic's power at that lag, to its row.

    `tensors` is (trial, 6). `correlations` (lag, 6) and `powers` (lag, 24) hold the lags of one
    group after another; a row of `powers` is the upper triangle of a quadratic form and three
    zeros. They are in units of `unit` and its square, to stay in the range of single precision.
    `linear` and `quadratic` are (row, trial).
    """
    cdef float elements[6][BLOCK]
    cdef float products[BLOCK][24]
    cdef float power_sums[BLOCK][8]
    cdef float peak_sums[BLOCK]
    cdef float values[BLOCK]
    cdef int lags[BLOCK]
    cdef float *product
    cdef const float *power_table = &powers[0, 0]
    cdef Py_ssize_t groups = group_ends.shape[0]
    cdef Py_ssize_t block, first, count, trial, group, row, i, j
    with nogil:
        memset(products, 0, sizeof(products))
        memset(power_sums, 0, sizeof(power_sums))
        memset(peak_sums, 0, sizeof(peak_sums))
        for block in range((tensors.shape[0] + BLOCK - 1) // BLOCK):
            first = block * BLOCK
            count = min(<Py_ssize_t> BLOCK, tensors.shape[0] - first)
            for trial in range(BLOCK):
                for i in range(6):
                    elements[i][trial] = tensors[first + trial, i] if trial < count else 0.0
                product = products[trial]
                for i in range(6):
                    for j in range(i, 6):
                        product[j - i] = elements[i][trial] * elements[j][trial]
                    product += 6 - i
            for group in range(groups):
                find_peaks(
                    &elements[0][0], &correlations[0, 0], group_ends[group - 1] if group else 0,
                    group_ends[group], values, lags,
                )
                for trial in range(BLOCK):
                    peak_sums[trial] += values[trial]
                for trial in range(count):
                    add_products(
                        power_sums[trial], products[trial], power_table + 24 * <size_t> lags[trial]
                    )
                row = group_rows[group]
                if group + 1 == groups or group_rows[group + 1] != row:
                    for trial in range(count):
                        linear[row, first + trial] += unit * peak_sums[trial]
                        quadratic[row, first + trial] += unit * unit * take_total(power_sums[trial])
                    memset(peak_sums, 0, sizeof(peak_sums))


cdef void add_slid(
    const double *rows,
    Py_ssize_t times,
    const double *backwards,
    Py_ssize_t stride,
    Py_ssize_t offsets,
    double *sums,
    Py_ssize_t width,
) noexcept nogil:
    """Add to sums[offset, j] the sum of rows[t, j] backwards[offset - t stride], for six j."""
    cdef lanes a, b, c, d, e, f, met
    cdef const double *row
    cdef double *target
    cdef Py_ssize_t block, first, t, i
    for block in range((offsets + LANES - 1) // LANES):
        first = block * LANES
        a = b = c = d = e = f = splat(0.0)
        for t in range(times):
            met = load(backwards + first - t * stride)
            row = rows + 6 * t
            a, b, c = a + met * row[0], b + met * row[1], c + met * row[2]
            d, e, f = d + met * row[3], e + met * row[4], f + met * row[5]
        for i in range(min(<Py_ssize_t> LANES, offsets - first)):
            target = sums + (first + i) * width
            target[0] += lane(a, i)
            target[1] += lane(b, i)
            target[2] += lane(c, i)
            target[3] += lane(d, i)
            target[4] += lane(e, i)
            target[5] += lane(f, i)


def add_lag_tables(
    const double[:, :, :] greens,
    const double[:, ::1] data,
    const double[::1] taper,
    const double[::1] weights,
    Py_ssize_t stride,
    double[:, ::1] tables,
):
    """Add one window's weighted sums over time to `tables`, which is (offset, 30).

    `greens` (component, element, time) hold every `stride`-th sample of traces along which `data`
    (component, time) and their `taper` slide. A row gets the six correlations with the data, and
    then the 24 `powers` of `add_best_lags`.
    """
    cdef Py_ssize_t times = greens.shape[2], samples = data.shape[1], offsets = tables.shape[0]
    cdef Py_ssize_t last = max(times * stride, samples), size = last + offsets + LANES
    cdef double *scratch = <double *> calloc(size + 30 * times, sizeof(double))
    if scratch == NULL:
        raise MemoryError
    cdef double *backwards = scratch + last
    cdef double *rows = scratch + size
    cdef double *products = rows + 6 * times  # four blocks of (time, 6)
    cdef double *target
    cdef double factor
    cdef Py_ssize_t component, t, i, j, pair
    with nogil:
        for component in range(greens.shape[0]):
            for t in range(times):
                for i in range(6):
                    rows[6 * t + i] = greens[component, i, t]
            for t in range(samples):
                backwards[-t] = weights[component] * data[component, t] * taper[t] * taper[t]
            add_slid(rows, times, backwards, stride, offsets, &tables[0, 0], 30)
            pair = 0
            for i in range(6):
                for j in range(i, 6):
                    factor = weights[component] * (1 if i == j else 2)
                    target = products + 6 * times * (pair // 6) + pair % 6
                    for t in range(times):
                        target[6 * t] += factor * rows[6 * t + i] * rows[6 * t + j]
                    pair += 1
        for t in range(samples):
            backwards[-t] = taper[t] * taper[t]
        for i in range(4):
            target = &tables[0, 6 + 6 * i]
            add_slid(products + 6 * times * i, times, backwards, stride, offsets, target, 30)
    free(scratch)
