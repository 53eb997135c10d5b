"""Rayleigh and Love modes of flat layers.

Rows of `solids` and the one row `water` hold thickness, vp, vs, density, 1/Qp and 1/Qs; the last
solid is the half-space, and water of thickness 0 is none. Each lane works on its own root.

Phase velocities are given as t, where c = vs (1 - t^2) with the half-space's vs. In t the secular
function stays smooth at the cut-off. The count at c rises by one at each root, or falls by one if
the root's group velocity is negative.
"""

from libc.math cimport M_PI, NAN, fabs, log, pow
from libc.stdlib cimport free, malloc

from lanes cimport LANES, lane, lanes, load, magnitude, root, splat, store, where_less
from mode_energy cimport Energy
from mode_shape cimport Node, Stack, either, force, spread_motion, sweep, total_energy
from stiffness cimport (
    COLUMNS, LOSS_S, THICKNESS, VS, Layer, Standing, Symmetric, Vector, Wave, determinant,
    half_space, joined, negative_eigenvalues, passed_down, solid_layer, stiffness_on_top, vector,
    water_column, water_load, whole,
)

cdef double PRECISION = 2e-14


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
    double level     # the count passes this at the root
    double sense     # -1 if the count falls there
    double fast      # the bracket, and the counts at its ends
    double slow
    double at_fast
    double at_slow
    double step
    double earlier_step
    Trial last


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
    cdef bint first = now.t == hunt.fast
    if (modes - hunt.level) * hunt.sense > 0:
        hunt.fast, hunt.at_fast = now.t, modes
    else:
        hunt.slow, hunt.at_slow = now.t, modes
    hunt.last = now
    middle = 0.5 * (hunt.fast + hunt.slow)
    if not first and hunt.at_fast - hunt.at_slow == hunt.sense:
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


cdef inline void put(double *target, lanes values, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    if count == LANES:
        store(target, values)
        return
    for i in range(count):
        target[i] = lane(values, i)


def fill_counts(
    const double[:, ::1] solids,
    const double[::1] water,
    bint love,
    const double[::1] omega,
    const double[::1] t,
    double[::1] out,
):
    """The count at each pair of angular frequency and t."""
    cdef Stack stack = stack_of(solids, water, love)
    cdef double[8] frequency, dispersion, trial
    cdef Py_ssize_t block, count, i, j
    cdef Wave wave
    with nogil:
        for block in range((omega.shape[0] + LANES - 1) // LANES):
            count = min(<Py_ssize_t> LANES, omega.shape[0] - block * LANES)
            for i in range(LANES):
                j = block * LANES + min(i, count - 1)
                frequency[i], dispersion[i], trial[i] = omega[j], dispersion_at(omega[j]), t[j]
            wave = trial_wave(stack, load(frequency), load(dispersion), load(trial))
            put(&out[block * LANES], take_census(stack, wave).modes, count)


def fill_wavenumbers(
    const double[:, ::1] solids,
    const double[::1] water,
    bint love,
    const double[::1] omega,
    const double[:, ::1] brackets,
    double[::1] out,
):
    """The wavenumber at which the count passes a level, or NaN if it does not.

    Rows of `brackets` hold the fast and the slow t, the count at the slow one, and the level.
    """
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
                    hunt.task, hunt.slow = begun, brackets[begun, 1]
                    hunt.at_slow, hunt.level = brackets[begun, 2], brackets[begun, 3]
                    hunt.sense = 1 if hunt.level > hunt.at_slow else -1
                    hunt.fast = t[i] = brackets[begun, 0]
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
                    out[hunt.task] = NAN if hunt.slow == brackets[hunt.task, 0] else lane(wave.k, i)
                    hunt.task = -1
                    done += 1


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
