"""Rayleigh and Love modes of flat layers.

Rows of `solids` and the one row `water` hold thickness, vp, vs, density, 1/Qp and 1/Qs; the last
solid is the half-space, and water of thickness 0 is none. Each lane works on its own root.
"""

from libc.math cimport M_PI, NAN, fabs, log, pow
from libc.stdlib cimport free, malloc

from lanes cimport LANES, lane, lanes, load, magnitude, root, splat, store, where_less
from mode_energy cimport Energy, add_half_space, add_layer, add_water
from stiffness cimport (
    COLUMNS, LOSS_S, THICKNESS, VS, Layer, Standing, Symmetric, Transfer, Vector, Wave, applied,
    determinant, half_space, joined, negative_eigenvalues, passed_down, solid_layer,
    stiffness_on_top, symmetric, upside_down, vector, water_column, water_load, whole,
)

# Roots are sought in t, where c = vs (1 - t^2) with the half-space's vs. In t the secular
# function stays smooth at the cut-off.
cdef double CUT_OFF = 3e-7
cdef double PRECISION = 2e-14


cdef struct Stack:
    const double *solids
    const double *water
    Py_ssize_t count
    bint love
    bint wet


cdef struct Census:
    lanes modes     # how many are slower than the trial
    lanes size      # the secular function's modulus is size * 1e100^exponent
    lanes exponent


cdef struct Trial:
    double t
    double value
    double exponent


cdef struct Hunt:
    Py_ssize_t task  # -1 if the lane is idle
    double mode
    double fast      # the bracket, and the counts at its ends
    double slow
    double at_fast
    double at_slow
    double step
    double earlier_step
    Trial last


cdef struct Node:
    Symmetric below  # the stiffness of all that lies below
    Symmetric above
    Transfer down    # displacement at the next node per that here
    Transfer up      # displacement here per that at the next node
    Vector motion


cdef Stack stack_of(const double[:, ::1] solids, const double[::1] water, bint love):
    cdef Stack stack
    stack.solids = &solids[0, 0]
    stack.water = &water[0]
    stack.count = solids.shape[0]
    stack.love = love
    stack.wet = water[<int> THICKNESS] > 0 and not love
    return stack


cdef inline double dispersion_at(double omega) noexcept nogil:
    return log(omega / (2 * M_PI)) / M_PI


cdef inline Wave trial_wave(Stack stack, lanes omega, lanes dispersion, lanes t) noexcept nogil:
    cdef Wave wave
    cdef const double *last = stack.solids + COLUMNS * (stack.count - 1)
    wave.k = omega / (last[VS] * (1.0 + dispersion * last[LOSS_S]) * (1.0 - t * t))
    wave.omega_squared = omega * omega
    wave.dispersion = dispersion
    return wave


cdef inline void tally(Census *census, lanes modes, lanes factor) noexcept nogil:
    cdef lanes size = census.size * magnitude(factor)
    cdef lanes large = splat(1e50)
    cdef lanes small = splat(1e-50)
    census.modes += modes
    census.size = where_less(size, small, size * 1e100, size)
    census.size = where_less(large, size, size * 1e-100, census.size)
    census.exponent += where_less(large, size, splat(1.0), splat(0.0))
    census.exponent -= where_less(size, small, splat(1.0), splat(0.0))


cdef Census take_census(Stack stack, Wave wave) noexcept nogil:
    """Eliminate the interfaces from the bottom up, and count the negative pivots."""
    cdef Census census
    cdef Layer layer
    cdef Standing column
    cdef Symmetric pivot
    cdef Py_ssize_t index
    cdef Symmetric below = half_space(stack.solids + COLUMNS * (stack.count - 1), wave, stack.love)
    census.modes = splat(0.0)
    census.size = splat(1.0)
    census.exponent = splat(0.0)
    for index in range(stack.count - 2, -1, -1):
        layer = solid_layer(stack.solids + COLUMNS * index, wave, stack.love)
        pivot = joined(below, layer.face)
        tally(
            &census,
            layer.held_modes + negative_eigenvalues(pivot),
            determinant(pivot) * layer.denominator,
        )
        below = stiffness_on_top(layer, passed_down(layer, pivot))
    if stack.wet:
        column = water_column(stack.water, wave)
        below = joined(below, water_load(stack.water, wave, column))
        tally(&census, whole(column.half_turns + 0.5), column.c)
    tally(&census, negative_eigenvalues(below), determinant(below))
    return census


cdef inline double next_trial(Hunt *hunt, Trial now, double modes) noexcept nogil:
    """Narrow the bracket by the count alone; the secular function only proposes where to look."""
    cdef Trial best = now
    cdef Trial other = hunt.last
    cdef double middle, step
    if modes > hunt.mode:
        hunt.fast, hunt.at_fast = now.t, modes
    else:
        hunt.slow, hunt.at_slow = now.t, modes
    hunt.last = now
    middle = 0.5 * (hunt.fast + hunt.slow)
    if hunt.at_fast - hunt.at_slow == 1 and now.t != CUT_OFF:
        if other.exponent != now.exponent:
            other.value *= pow(1e100, other.exponent - now.exponent)
        if fabs(other.value) < fabs(now.value):
            best, other = other, now
        step = best.value * (other.t - best.t) / (best.value - other.value)
        if fabs(step) < 0.9 * PRECISION:
            step = 0.9 * PRECISION if best.t < middle else -0.9 * PRECISION
        if hunt.fast < best.t + step < hunt.slow and fabs(step) < 0.5 * hunt.earlier_step:
            hunt.earlier_step, hunt.step = hunt.step, fabs(step)
            return best.t + step
    hunt.earlier_step = hunt.step = hunt.slow - hunt.fast
    return middle


def fill_counts(
    const double[:, ::1] solids,
    const double[::1] water,
    bint love,
    const double[::1] omega,
    double[::1] out,
):
    """How many modes are trapped at each angular frequency."""
    cdef Stack stack = stack_of(solids, water, love)
    cdef Py_ssize_t task
    cdef Wave wave
    with nogil:
        for task in range(omega.shape[0]):
            wave = trial_wave(
                stack, splat(omega[task]), splat(dispersion_at(omega[task])), splat(CUT_OFF)
            )
            out[task] = lane(take_census(stack, wave).modes, 0)


def fill_wavenumbers(
    const double[:, ::1] solids,
    const double[::1] water,
    bint love,
    const double[::1] omega,
    const double[::1] mode,
    double[::1] out,
):
    """The wavenumber of each pair of angular frequency and mode, or NaN beyond its cut-off."""
    cdef Stack stack = stack_of(solids, water, love)
    cdef Hunt[8] hunts
    cdef double[8] frequency, dispersion, t
    cdef Hunt *hunt
    cdef Trial now
    cdef Census census
    cdef Wave wave
    cdef double modes
    cdef int i
    cdef Py_ssize_t begun = 0, done = 0
    with nogil:
        for i in range(LANES):
            hunts[i].task, frequency[i], dispersion[i], t[i] = -1, 1, 0, 0.5
        while done < omega.shape[0]:
            for i in range(LANES):
                hunt = &hunts[i]
                if hunt.task < 0 and begun < omega.shape[0]:
                    hunt.task, hunt.mode, hunt.slow, hunt.at_slow = begun, mode[begun], 1, 0
                    hunt.fast = t[i] = CUT_OFF
                    frequency[i], dispersion[i] = omega[begun], dispersion_at(omega[begun])
                    begun += 1
            wave = trial_wave(stack, load(frequency), load(dispersion), load(t))
            census = take_census(stack, wave)
            for i in range(LANES):
                hunt = &hunts[i]
                if hunt.task < 0:
                    continue
                modes = lane(census.modes, i)
                now.t, now.exponent = t[i], lane(census.exponent, i)
                now.value = lane(census.size, i) * (1 - 2 * (<long> modes & 1))
                t[i] = next_trial(hunt, now, modes)
                if hunt.slow - hunt.fast < PRECISION:
                    out[hunt.task] = NAN if hunt.slow == CUT_OFF else lane(wave.k, i)
                    hunt.task = -1
                    done += 1


cdef inline Vector either(lanes a, lanes b, Vector if_less, Vector otherwise) noexcept nogil:
    return vector(
        where_less(a, b, if_less.x, otherwise.x), where_less(a, b, if_less.z, otherwise.z)
    )


cdef inline Vector force(Symmetric m, Vector v, double sign) noexcept nogil:
    return vector(sign * (m.xx * v.x + m.xz * v.z), sign * (m.xz * v.x + m.zz * v.z))


cdef void sweep(Stack stack, Wave wave, Node *nodes) noexcept nogil:
    cdef Layer layer
    cdef Transfer mirrored
    cdef Py_ssize_t j, last = stack.count - 1
    nodes[last].below = half_space(stack.solids + COLUMNS * last, wave, stack.love)
    for j in range(last - 1, -1, -1):
        layer = solid_layer(stack.solids + COLUMNS * j, wave, stack.love)
        nodes[j].down = passed_down(layer, joined(nodes[j + 1].below, layer.face))
        nodes[j].below = stiffness_on_top(layer, nodes[j].down)
    nodes[0].above = symmetric(splat(0.0), splat(0.0), splat(0.0))
    if stack.wet:
        nodes[0].above = water_load(stack.water, wave, water_column(stack.water, wave))
    for j in range(last):
        layer = solid_layer(stack.solids + COLUMNS * j, wave, stack.love)
        mirrored = passed_down(layer, joined(upside_down(nodes[j].above), layer.face))
        nodes[j + 1].above = upside_down(stiffness_on_top(layer, mirrored))
        nodes[j].up.x = vector(mirrored.x.x, -mirrored.x.z)
        nodes[j].up.z = vector(-mirrored.z.x, mirrored.z.z)


cdef lanes spread_motion(Node *nodes, Py_ssize_t count) noexcept nogil:
    """Start where the mode is largest, so that it only decays. Returns that node's number."""
    cdef Symmetric both
    cdef Vector here
    cdef Py_ssize_t j
    cdef lanes residual, place
    cdef lanes least = splat(1e300)
    cdef lanes start = splat(0.0)
    cdef Vector seed = vector(splat(1.0), splat(0.0))
    for j in range(count):
        both = joined(nodes[j].above, nodes[j].below)
        residual = magnitude(determinant(both)) / (magnitude(both.xx) + magnitude(both.zz))
        here = either(
            magnitude(both.xx),
            magnitude(both.zz),
            vector(both.zz, -both.xz),
            vector(-both.xz, both.xx),
        )
        seed = either(residual, least, here, seed)
        start = where_less(residual, least, splat(<double> j), start)
        least = where_less(residual, least, residual, least)
    nodes[0].motion = seed
    for j in range(1, count):
        here = applied(nodes[j - 1].down, nodes[j - 1].motion)
        nodes[j].motion = either(start, splat(<double> j), here, seed)
    for j in range(count - 2, -1, -1):
        place = splat(<double> j)
        here = applied(nodes[j].up, nodes[j + 1].motion)
        nodes[j].motion = either(place, start, here, nodes[j].motion)
    return start


cdef Energy total_energy(Stack stack, Wave wave, const Node *nodes) noexcept nogil:
    cdef Energy total
    cdef Py_ssize_t j, last = stack.count - 1
    total.mass = total.flux = total.loss = splat(0.0)
    for j in range(last):
        add_layer(
            &total,
            stack.solids + COLUMNS * j,
            wave,
            stack.love,
            nodes[j].motion,
            nodes[j + 1].motion,
        )
    add_half_space(&total, stack.solids + COLUMNS * last, wave, stack.love, nodes[last].motion)
    if stack.wet:
        add_water(&total, stack.water, wave, nodes[0].motion)
    return total


cdef inline void put(double *target, lanes values, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    if count == LANES:
        store(target, values)
        return
    for i in range(count):
        target[i] = lane(values, i)


def fill_shapes(
    const double[:, ::1] solids,
    const double[::1] water,
    bint love,
    const double[::1] omega,
    const double[::1] wavenumber,
    const Py_ssize_t[::1] wanted,
    double[:, ::1] integrals,
    double[:, :, ::1] shapes,
):
    """Energy integrals and eigenfunctions of roots.

    `integrals`, shaped (2, root), gets the speed of energy and 1/Q. `shapes`, shaped (4, wanted,
    root), gets displacement x, z and traction x, z at the tops of the solids that `wanted`
    numbers. The integral of density times squared displacement is 1, and the first solid's top
    moves in +z (Rayleigh) or +x (Love).
    """
    cdef Stack stack = stack_of(solids, water, love)
    cdef double[8] frequency, dispersion, k
    cdef Py_ssize_t block, first, count, i, j
    cdef Wave wave
    cdef Energy total
    cdef Vector motion, traction
    cdef lanes start, scale, on_top
    cdef Node *node
    cdef Node *nodes = <Node *> malloc(stack.count * sizeof(Node))
    if nodes == NULL:
        raise MemoryError()
    with nogil:
        for block in range((omega.shape[0] + LANES - 1) // LANES):
            first = block * LANES
            count = min(<Py_ssize_t> LANES, omega.shape[0] - first)
            for i in range(LANES):
                j = first + min(i, count - 1)
                frequency[i], dispersion[i], k[i] = omega[j], dispersion_at(omega[j]), wavenumber[j]
            wave.k = load(k)
            wave.omega_squared = load(frequency) * load(frequency)
            wave.dispersion = load(dispersion)
            sweep(stack, wave, nodes)
            start = spread_motion(nodes, stack.count)
            total = total_energy(stack, wave, nodes)
            put(&integrals[0, first], total.flux / (load(frequency) * total.mass), count)
            put(&integrals[1, first], total.loss / (wave.omega_squared * total.mass), count)
            on_top = nodes[0].motion.x if love else nodes[0].motion.z
            scale = where_less(on_top, splat(0.0), splat(-1.0), splat(1.0)) / root(total.mass)
            for j in range(wanted.shape[0]):
                node = nodes + wanted[j]
                motion = vector(scale * node.motion.x, scale * node.motion.z)
                traction = either(
                    start,
                    splat(<double> wanted[j]),
                    force(node.below, motion, -1.0),
                    force(node.above, motion, 1.0),
                )
                put(&shapes[0, j, first], motion.x, count)
                put(&shapes[1, j, first], motion.z, count)
                put(&shapes[2, j, first], traction.x, count)
                put(&shapes[3, j, first], traction.z, count)
    free(nodes)
