"""The field that a plane wave from below sets up in elastic layers.

At a fixed slowness p the layers do not depend on frequency, if k = p and each thickness is
multiplied by w. The lanes run over frequency. The stack is mirrored, so that "down" in
layers.pxd points to the surface. A sweep from the surface gathers the reflection of all that
lies above each segment, and a sweep back carries the incident wave past every wanted depth.
"""

from cython cimport floating
from libc.math cimport fabs
from libc.stdlib cimport free

from lanes cimport (
    LANES, Complex, add, complex_exponential, constant, lane, lanes, load, mul, mul_add, pair,
    phasor, scale, splat, sub,
)
from layers cimport (
    Matrix, Waves, diagonal, fluid_impedance, inverse, layer_passage, layer_waves, minus, plus,
    plus_identity, product, reflection_above, reflection_from, upgoing,
)

cdef extern from "stdlib.h" nogil:
    int posix_memalign(void **memory, size_t alignment, size_t size)

cdef extern from * nogil:
    """
    static CYTHON_INLINE void store_pairs(float *p, lanes re, lanes im) {
        /* Hundreds of rows are written in turn, too many for the processor to foresee. */
        __builtin_prefetch(p + 32, 1, 2);
    #if defined(__AVX512F__)
        __m256 x = _mm512_cvtpd_ps(re), y = _mm512_cvtpd_ps(im);
        __m256 low = _mm256_unpacklo_ps(x, y), high = _mm256_unpackhi_ps(x, y);
        _mm256_storeu_ps(p, _mm256_permute2f128_ps(low, high, 0x20));
        _mm256_storeu_ps(p + 8, _mm256_permute2f128_ps(low, high, 0x31));
    #elif defined(__AVX2__)
        __m128 x = _mm256_cvtpd_ps(re), y = _mm256_cvtpd_ps(im);
        _mm_storeu_ps(p, _mm_unpacklo_ps(x, y));
        _mm_storeu_ps(p + 4, _mm_unpackhi_ps(x, y));
    #else
        p[0] = re[0], p[1] = im[0], p[2] = re[1], p[3] = im[1];
    #endif
    }
    """
    void store_pairs(float *target, lanes re, lanes im)


cdef struct Segment:
    Waves waves
    Matrix passage
    Matrix reflection      # at the segment's top
    Matrix transmission    # into the segment above, if that is another layer
    double thickness
    bint starts_layer
    bint repeats           # its passage is that of the segment above


cdef struct Motion:
    Complex x
    Complex z


cdef inline Motion applied(Matrix a, Motion u) noexcept nogil:
    cdef Motion v
    v.x = mul_add(a.xx, u.x, mul(a.xz, u.z))
    v.z = mul_add(a.zx, u.x, mul(a.zz, u.z))
    return v


cdef void gather_reflections(
    Segment *segments, Py_ssize_t count, const double *frequencies, double slowness,
    const double *water, bint sh,
) noexcept nogil:
    cdef lanes omega = load(frequencies)
    cdef lanes p = splat(slowness)
    cdef Complex zero = constant(0.0, 0.0), decay
    cdef Matrix reflection, motion, traction, here, above, load_of_water = diagonal(zero, zero)
    cdef Segment *segment
    cdef Py_ssize_t index
    if water[0] > 0.0:
        load_of_water.zz = fluid_impedance(
            p, constant(water[1], 0.0), constant(water[2], 0.0), omega * water[0]
        )
    reflection = reflection_from(load_of_water, segments.waves.impedance)
    for index in range(count):
        segment = segments + index
        if segment.starts_layer:
            # Unlike a step through the impedance of the stack, this has no poles at real w.
            here, above = segment.waves.impedance, segments[index - 1].waves.impedance
            motion = plus_identity(reflection, 1.0)
            traction = plus(above, product(upgoing(above), reflection))
            segment.transmission = product(
                inverse(minus(traction, product(upgoing(here), motion))), minus(here, upgoing(here))
            )
            reflection = plus_identity(product(motion, segment.transmission), -1.0)
        segment.reflection = reflection
        if index == count - 1:
            break
        if segment.repeats:
            segment.passage = segments[index - 1].passage
        elif sh:
            decay = complex_exponential(scale(segment.waves.beta, -omega * segment.thickness))
            segment.passage = diagonal(decay, decay)
        else:
            segment.passage = layer_passage(p, &segment.waves, omega * segment.thickness).psv
        reflection = reflection_above(reflection, segment.passage)


cdef inline void put(floating *target, Complex z) noexcept nogil:
    cdef int index
    if floating is float:
        store_pairs(target, z.re, z.im)
    else:
        for index in range(LANES):
            target[2 * index], target[2 * index + 1] = lane(z.re, index), lane(z.im, index)


def fill_field(
    const double[::1] omega,
    double slowness,
    const double[:, ::1] media,
    const double[::1] water,
    const long long[::1] levels,
    const double[::1] incident,
    bint sh,
    const double[:, :, ::1] mixes,
    const double[::1] advances,
    const double[:, :, ::1] factors,
    floating[:, :, ::1] out,
):
    """Fill `out`, shaped (level, row, frequency as real and imaginary pairs).

    Each row is mixes[level, row] . (V, U, S / w, P / w) * factors[row] * exp(i w advances[level]).
    For SH, W and T stand in for V and S. `factors` is shaped (row, real and imaginary, frequency).
    `media` holds, for each segment from the top, its thickness, 1 / vs^2, (vs / vp)^2 and rigidity,
    and `levels` the level at its top or -1. `water` holds depth, 1 / vp^2 and density. `incident`
    is V and U, as two complex numbers, at the top of the last segment. The frequencies are real,
    not negative, and come in a multiple of 8.
    """
    cdef Py_ssize_t count = media.shape[0], first, index, row
    cdef long long level
    cdef Segment *segments
    cdef Segment *segment
    cdef Motion toward, back
    cdef Matrix z
    cdef Complex v, u, s, p, turn, value
    cdef const double *mix
    cdef void *memory
    if posix_memalign(&memory, 64, count * sizeof(Segment)):
        raise MemoryError
    segments = <Segment *> memory
    with nogil:
        for index in range(count):
            segment = segments + index
            segment.thickness = media[index, 0]
            segment.starts_layer = index > 0 and (
                media[index, 1] != media[index - 1, 1]
                or media[index, 2] != media[index - 1, 2]
                or media[index, 3] != media[index - 1, 3]
            )
            segment.repeats = (
                index > 0
                and not segment.starts_layer
                and fabs(media[index, 0] - media[index - 1, 0]) < 1e-12
            )
            segment.waves = layer_waves(
                splat(slowness), constant(media[index, 1], 0.0), constant(media[index, 2], 0.0),
                constant(media[index, 3], 0.0),
            )
            if sh:
                value = segment.waves.impedance_sh
                segment.waves.impedance = diagonal(value, value)
        first = 0
        while first < omega.shape[0]:
            gather_reflections(segments, count, &omega[first], slowness, &water[0], sh)
            toward.x = constant(incident[0], incident[1])
            toward.z = constant(-incident[2], -incident[3])
            for index in range(count - 1, -1, -1):
                segment = segments + index
                if index < count - 1:
                    if segment[1].starts_layer:
                        toward = applied(segment[1].transmission, toward)
                    toward = applied(segment.passage, toward)
                level = levels[index]
                if level < 0:
                    continue
                back, z = applied(segment.reflection, toward), segment.waves.impedance
                v, u = add(toward.x, back.x), add(toward.z, back.z)
                s = mul_add(z.xx, sub(toward.x, back.x), mul(z.xz, u))
                p = mul_add(z.zz, sub(toward.z, back.z), mul(z.zx, v))
                turn = phasor(load(&omega[first]) * advances[level])
                v, u, s, p = mul(v, turn), mul(u, turn), mul(s, turn), mul(p, turn)
                for row in range(mixes.shape[1]):
                    mix = &mixes[level, row, 0]
                    # Undoing the mirror turns the signs of U and S.
                    value = pair(
                        v.re * mix[0] - u.re * mix[1] - s.re * mix[2] + p.re * mix[3],
                        v.im * mix[0] - u.im * mix[1] - s.im * mix[2] + p.im * mix[3],
                    )
                    turn = pair(load(&factors[row, 0, first]), load(&factors[row, 1, first]))
                    put(&out[level, row, 2 * first], mul(value, turn))
            first += LANES
    free(memory)
