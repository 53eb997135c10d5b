# A mode's displacement at every interface, from one sweep up the stack and one down it.

from lanes cimport lanes, magnitude, splat, where_less
from mode_energy cimport Energy, add_half_space, add_layer, add_water
from stiffness cimport (
    COLUMNS, Layer, Symmetric, Transfer, Vector, Wave, applied, determinant, half_space, joined,
    passed_down, solid_layer, stiffness_on_top, symmetric, upside_down, vector, water_column,
    water_load,
)


cdef struct Stack:
    const double *solids
    const double *water
    Py_ssize_t count
    bint love
    bint wet


cdef struct Node:
    Symmetric below  # the stiffness of all that lies below
    Symmetric above
    Transfer down    # displacement at the next node per that here
    Transfer up      # displacement here per that at the next node
    Vector motion


cdef inline Vector either(lanes a, lanes b, Vector if_less, Vector otherwise) noexcept nogil:
    return vector(
        where_less(a, b, if_less.x, otherwise.x), where_less(a, b, if_less.z, otherwise.z)
    )


cdef inline Vector force(Symmetric m, Vector v, double sign) noexcept nogil:
    return vector(sign * (m.xx * v.x + m.xz * v.z), sign * (m.xz * v.x + m.zz * v.z))


cdef inline void sweep(Stack stack, Wave wave, Node *nodes) noexcept nogil:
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


cdef inline lanes spread_motion(Node *nodes, Py_ssize_t count) noexcept nogil:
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


cdef inline Energy total_energy(Stack stack, Wave wave, const Node *nodes) noexcept nogil:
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
