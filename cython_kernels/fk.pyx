"""Wavenumber integrands of the Green's functions of a layered earth.

By reciprocity the response to every source is the strain, at the source, of the field of a
unit force at the receiver. The layers form two stacks that lead away from the receiver; the
upper one is mirrored, so one routine serves both. A sweep inward gives each stack's impedance,
and a sweep outward carries the field past all source depths. Numbers such as (F1) are those of the
equations in docs/kernels.md.
"""

from libc.math cimport fabs, sqrt
from libc.stdlib cimport free

from lanes cimport (
    LANES, Complex, add, constant, lanes, load, mul, mul_add, neg, offset, reciprocal, scale,
    splat, store, sub,
)
from layers cimport (
    Matrix, Passage, Waves, diagonal, fluid_impedance, impedance_above, inverse, layer_passage,
    layer_waves, matrix, minus, plus, plus_identity, product, reflection_above, reflection_from,
    upgoing,
)

cdef extern from "stdlib.h" nogil:
    int posix_memalign(void **memory, size_t alignment, size_t size)

# Offsets in a layer's row of `media`, which holds complex numbers.
cdef enum:
    SHEAR_SQUARED = 0
    RATIO = 2
    RIGIDITY = 4
    COMPLIANCE = 6
    MEDIUM = 8


cdef struct Step:
    # What the inward sweep leaves for the outward one. "Near" is towards the receiver.
    Passage passage
    Matrix impedance
    Matrix near_reflection
    Matrix far_reflection
    Matrix downgoing_share
    Complex impedance_sh
    Complex near_reflection_sh
    Complex far_reflection_sh
    Complex downgoing_share_sh


cdef struct Stack:
    const double *thickness
    const long long *segments    # per segment: its layer, its source or -1, the source's layer
    Py_ssize_t length
    Py_ssize_t needed            # segments that matter at this wavenumber
    Py_ssize_t sources_end       # segments up to the farthest source that matters
    bint open_ended              # the last needed segment acts as a half-space
    Step *steps


cdef struct Field:
    # Columns of the matrices: a horizontal and a vertical force at the receiver.
    Matrix psv
    Complex sh


cdef inline Complex entry(const double *media, long long layer, int place) noexcept nogil:
    return constant(media[MEDIUM * layer + place], media[MEDIUM * layer + place + 1])


cdef inline bint starts_layer(const Stack *stack, Py_ssize_t index) noexcept nogil:
    return index == 0 or stack.segments[3 * index] != stack.segments[3 * index - 3]


cdef inline double least_decay_rate(double k, const double *medium) noexcept nogil:
    """A bound below the vertical decay rates of P and of S.

    S mostly reaches farther. But at the lowest frequencies the damping makes the real part of w^2
    negative, and then P, being faster, loses less on its way.
    """
    cdef double shear = medium[SHEAR_SQUARED]
    cdef double pressure = shear * medium[RATIO] - medium[SHEAR_SQUARED + 1] * medium[RATIO + 1]
    cdef double squared = k * k - (shear if shear > pressure else pressure)
    return sqrt(squared) if squared > 0.0 else 0.0


cdef inline void trim(
    Stack *stack, double k, const double *media, double decay_limit, bint has_half_space
) noexcept nogil:
    """Leave out the sources and the reflectors that evanescent waves do not reach: (F17)."""
    cdef double decay = 0.0, source_decay = 0.0, rate = 0.0
    cdef Py_ssize_t index
    stack.sources_end = 0
    stack.needed = 1 if stack.length else 0
    for index in range(stack.length):
        if decay > decay_limit:
            break
        if stack.segments[3 * index + 1] >= 0:
            stack.sources_end = index + 1
            source_decay = decay
        if 2.0 * decay - source_decay <= decay_limit:
            stack.needed = index + 1
        if starts_layer(stack, index):
            rate = least_decay_rate(k, media + MEDIUM * stack.segments[3 * index])
        decay += rate * stack.thickness[index]
    stack.open_ended = has_half_space or stack.needed < stack.length


cdef void sweep_inward(
    Stack *stack, const double *wavenumbers, const double *media, Field *impedance
) noexcept nogil:
    """Turn the impedance at the stack's far end into that at the receiver: (F8) to (F10)."""
    cdef lanes k = load(wavenumbers)
    cdef Waves waves
    cdef Matrix reflection
    cdef Complex reflection_sh
    cdef Step *step
    cdef long long layer
    cdef bint ends_layer, last
    cdef Py_ssize_t index
    for index in range(stack.needed - 1, -1, -1):
        step = stack.steps + index
        layer = stack.segments[3 * index]
        last = index == stack.needed - 1
        ends_layer = last or starts_layer(stack, index + 1)
        if ends_layer:
            waves = layer_waves(
                k, entry(media, layer, SHEAR_SQUARED), entry(media, layer, RATIO),
                entry(media, layer, RIGIDITY),
            )
        if last and stack.open_ended:
            reflection_sh = constant(0.0, 0.0)
            reflection = diagonal(reflection_sh, reflection_sh)
        else:
            if ends_layer:
                reflection = reflection_from(impedance.psv, waves.impedance)
                reflection_sh = mul(
                    sub(waves.impedance_sh, impedance.sh),
                    reciprocal(add(waves.impedance_sh, impedance.sh)),
                )
                step.far_reflection = reflection
                step.far_reflection_sh = reflection_sh
            # Evenly spaced sources share their exponentials.
            if (
                ends_layer
                or (stack.open_ended and index == stack.needed - 2)
                or fabs(stack.thickness[index] - stack.thickness[index + 1]) > 1e-12
            ):
                step.passage = layer_passage(k, &waves, splat(stack.thickness[index]))
            else:
                step.passage = step[1].passage
            reflection = reflection_above(reflection, step.passage.psv)
            reflection_sh = mul(reflection_sh, mul(step.passage.sh, step.passage.sh))
        if stack.segments[3 * index + 1] >= 0:
            step.near_reflection = reflection
            step.near_reflection_sh = reflection_sh
            step.impedance = waves.impedance
            step.impedance_sh = waves.impedance_sh
        if starts_layer(stack, index):
            step.downgoing_share = inverse(plus_identity(reflection, 1.0))
            step.downgoing_share_sh = reciprocal(offset(reflection_sh, 1.0))
            impedance.psv = impedance_above(waves.impedance, step.downgoing_share)
            impedance.sh = mul(
                waves.impedance_sh,
                offset(add(step.downgoing_share_sh, step.downgoing_share_sh), -1.0),
            )


cdef struct Output:
    double *start
    Py_ssize_t integrand_stride
    Py_ssize_t source_stride
    Py_ssize_t part_stride
    bint forces


cdef inline void put(const Output *out, long long source, int slot, Complex z) noexcept nogil:
    cdef double *place = out.start + slot * out.integrand_stride + source * out.source_stride
    store(place, z.re)
    store(place + out.part_stride, z.im)


cdef inline void put_integrands(
    const Output *out, long long source, lanes k, Matrix u, Matrix t, Complex w, Complex shear_w,
    Complex ratio, Complex compliance,
) noexcept nogil:
    """The integrands of (F15), in the order of its table, from the strains (F14)."""
    cdef lanes half = splat(0.5)
    cdef Complex axial = mul(ratio, compliance)
    cdef Complex lateral = offset(scale(ratio, splat(-2.0)), 1.0)
    cdef Complex kv_r = scale(u.xx, k), kv_z = scale(u.xz, k), kw = scale(w, k)
    cdef Complex stretch_r = mul_add(axial, t.zx, mul(lateral, kv_r))
    cdef Complex stretch_z = mul_add(axial, t.zz, mul(lateral, kv_z))
    cdef Complex tilt = mul(t.xx, compliance), tilt_sh = mul(shear_w, compliance)
    put(out, source, 0, sub(kv_z, stretch_z))
    put(out, source, 1, neg(add(add(stretch_z, stretch_z), kv_z)))
    put(out, source, 2, scale(add(tilt_sh, tilt), half))
    put(out, source, 3, sub(kv_r, stretch_r))
    put(out, source, 4, neg(add(add(stretch_r, stretch_r), kv_r)))
    put(out, source, 5, neg(mul(t.xz, compliance)))
    put(out, source, 6, scale(add(kw, kv_r), half))
    put(out, source, 7, neg(kv_z))
    put(out, source, 8, scale(sub(tilt_sh, tilt), half))
    put(out, source, 9, scale(sub(kw, kv_r), half))
    if out.forces:
        put(out, source, 10, neg(u.zz))
        put(out, source, 11, scale(add(w, u.xx), half))
        put(out, source, 12, neg(u.zx))
        put(out, source, 13, neg(u.xz))
        put(out, source, 14, scale(sub(w, u.xx), half))


cdef inline Matrix rows_times(Matrix a, double x, double z) noexcept nogil:
    return matrix(
        scale(a.xx, splat(x)), scale(a.xz, splat(x)), scale(a.zx, splat(z)), scale(a.zz, splat(z))
    )


cdef void sweep_outward(
    const Stack *stack, const double *wavenumbers, const double *media, const Field *at_receiver,
    double direction, const Output *out,
) noexcept nogil:
    """Write the integrands of the stack's sources, by (F13). `direction` is 1 down and -1 up."""
    cdef Matrix down = rows_times(at_receiver.psv, 1.0, direction)
    cdef Complex down_sh = at_receiver.sh
    cdef Matrix up, u, net, z, traction
    cdef Complex up_sh
    cdef const Step *step
    cdef long long source, layer
    cdef Py_ssize_t index
    cdef int slot
    for index in range(stack.sources_end):
        step = stack.steps + index
        if index > 0:
            down = product(step[-1].passage.psv, down)
            down_sh = mul(step[-1].passage.sh, down_sh)
        if starts_layer(stack, index):
            if index > 0:
                down = plus(down, product(step[-1].far_reflection, down))
                down_sh = mul_add(step[-1].far_reflection_sh, down_sh, down_sh)
            down = product(step.downgoing_share, down)
            down_sh = mul(step.downgoing_share_sh, down_sh)
        source = stack.segments[3 * index + 1]
        if source < 0:
            continue
        layer = stack.segments[3 * index + 2]
        up = product(step.near_reflection, down)
        up_sh = mul(step.near_reflection_sh, down_sh)
        u, net, z = plus(down, up), minus(down, up), step.impedance
        traction = matrix(
            mul_add(z.xx, net.xx, mul(z.xz, u.zx)), mul_add(z.xx, net.xz, mul(z.xz, u.zz)),
            mul_add(z.zz, net.zx, mul(z.zx, u.xx)), mul_add(z.zz, net.zz, mul(z.zx, u.xz)),
        )
        put_integrands(
            out, source, load(wavenumbers), rows_times(u, 1.0, direction),
            rows_times(traction, direction, 1.0), add(down_sh, up_sh),
            scale(mul(step.impedance_sh, sub(down_sh, up_sh)), splat(direction)),
            entry(media, layer, RATIO), entry(media, layer, COMPLIANCE),
        )
    for index in range(stack.sources_end, stack.length):
        source = stack.segments[3 * index + 1]
        if source >= 0:
            for slot in range(15 if out.forces else 10):
                put(out, source, slot, constant(0.0, 0.0))


cdef void solve(
    Stack *lower, Stack *upper, const double *wavenumbers, const double *media,
    const double *water, double water_depth, double decay_limit, const Output *out,
) noexcept nogil:
    cdef Complex zero = constant(0.0, 0.0)
    cdef Field below, above, at_receiver
    trim(lower, wavenumbers[0], media, decay_limit, True)
    trim(upper, wavenumbers[0], media, decay_limit, False)
    above.psv = diagonal(zero, zero)
    above.sh = zero
    below = at_receiver = above
    if lower.sources_end or upper.sources_end:
        if water_depth > 0.0:
            above.psv.zz = fluid_impedance(
                load(wavenumbers), entry(water, 0, 0), entry(water, 0, 2), splat(water_depth)
            )
        sweep_inward(lower, wavenumbers, media, &below)
        sweep_inward(upper, wavenumbers, media, &above)
        # The force is the jump in traction between the two stacks: (F12).
        at_receiver.psv = inverse(minus(upgoing(above.psv), below.psv))
        at_receiver.sh = neg(reciprocal(add(above.sh, below.sh)))
    sweep_outward(lower, wavenumbers, media, &at_receiver, 1.0, out)
    sweep_outward(upper, wavenumbers, media, &at_receiver, -1.0, out)


def fill_integrands(
    const double[::1] wavenumbers,
    const double[:, :, ::1] media,
    const double[:, ::1] water,
    double water_depth,
    const double[::1] thickness,
    const long long[:, ::1] segments,
    Py_ssize_t lower_length,
    double decay_limit,
    double[:, :, :, :, ::1] out,
):
    """Fill `out`, shaped (10 or 15 integrands, source, frequency, real and imaginary, wavenumber).

    `media` (frequency, layer, 8) holds (w / vs)^2, (vs / vp)^2, the rigidity and its inverse as
    complex numbers; `water` (frequency, 4) holds (w / vp)^2 and density times w^2. `thickness`
    and `segments` list the lower stack and then the upper one, each from the receiver outward.
    A segment's source lies at its near end. The wavenumbers rise, in a multiple of 8.
    """
    cdef Stack lower, upper
    cdef Output output
    cdef Py_ssize_t frequency, group
    cdef void *memory
    if posix_memalign(&memory, 64, thickness.shape[0] * sizeof(Step)):
        raise MemoryError
    lower.thickness, lower.segments = &thickness[0], &segments[0, 0]
    lower.length, lower.steps = lower_length, <Step *> memory
    upper.thickness = lower.thickness + lower_length
    upper.segments = lower.segments + 3 * lower_length
    upper.length, upper.steps = thickness.shape[0] - lower_length, lower.steps + lower_length
    output.integrand_stride = out.strides[0] // sizeof(double)
    output.source_stride = out.strides[1] // sizeof(double)
    output.part_stride = out.strides[3] // sizeof(double)
    output.forces = out.shape[0] == 15
    with nogil:
        for frequency in range(media.shape[0]):
            for group in range(wavenumbers.shape[0] // LANES):
                output.start = &out[0, 0, frequency, 0, group * LANES]
                solve(
                    &lower, &upper, &wavenumbers[group * LANES], &media[frequency, 0, 0],
                    &water[frequency, 0], water_depth, decay_limit, &output,
                )
    free(memory)
