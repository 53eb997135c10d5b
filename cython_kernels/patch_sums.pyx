"""Integrate tabulated point-source functions over patches, finely where a site is near."""

from lanes cimport LANES, lanes, load, splat, store
from libc.math cimport fabs, fmax, log, sqrt

cdef enum:
    WIDEST = 16  # functions in the table, with padding

cdef double GAUSS = 0.2886751345948129  # two nodes, from the middle of a unit interval


cdef struct Table:
    const double *values
    Py_ssize_t distances, functions
    double scale, distance_step, coarseness


cdef struct Strip:
    # The part of a patch that lies in one layer, and that layer's rows of the table.
    double top, cos, sin
    const double *values
    Py_ssize_t depths
    double first_depth, depth_step


cdef struct Site:
    # Along strike, to its right, and up.
    double x, y, view_x, view_y, view_up
    double strike_slip, dip_slip, opening


cdef inline Py_ssize_t cubic(double place, Py_ssize_t count, double *weights) noexcept nogil:
    """Lagrange weights of the four nodes around `place`, and the first of those nodes."""
    cdef Py_ssize_t first = min(max(<Py_ssize_t> place - 1, 0), count - 4)
    cdef double a = place - first
    cdef double b = a - 1.0, c = a - 2.0, d = a - 3.0
    weights[0] = b * c * d * (-1.0 / 6.0)
    weights[1] = a * c * d * 0.5
    weights[2] = a * b * d * -0.5
    weights[3] = a * b * c * (1.0 / 6.0)
    return first


cdef inline void add_point(
    const Table *table, const Strip *strip, Site *site, const double *rows,
    const double *by_depth, double x, double y, double depth, double area,
) noexcept nogil:
    cdef double f[WIDEST]
    cdef double by_distance[4]
    cdef double r = sqrt(x * x + y * y), softened = x * x + y * y + table.scale * table.scale
    cdef double place = log((r + sqrt(softened)) / table.scale) / table.distance_step
    cdef Py_ssize_t step = table.functions, i, group
    cdef const double *start = rows + step * cubic(place, table.distances, by_distance)
    cdef const double *node
    cdef lanes total
    for group in range(step // LANES):
        total = splat(0.0)
        for i in range(4):
            node = start + i * step * table.distances + group * LANES
            total = total + by_depth[i] * (
                by_distance[0] * load(node) + by_distance[1] * load(node + step)
                + by_distance[2] * load(node + 2 * step) + by_distance[3] * load(node + 3 * step)
            )
        store(f + group * LANES, total)
    cdef double c = x / r if r > 0 else 1.0, s = y / r if r > 0 else 0.0
    cdef double c2 = c * c - s * s, s2 = 2.0 * s * c
    cdef double weight = area / (softened + depth * depth)
    cdef double up = weight * site.view_up
    cdef double radial = weight * (site.view_x * c + site.view_y * s)
    cdef double across = weight * (site.view_y * c - site.view_x * s)
    cdef double dd = up * f[0] + radial * f[1]
    cdef double ds = up * f[2] + radial * f[3], tds = across * f[4]
    cdef double ss = up * f[5] + radial * f[6], tss = across * f[7]
    # The response to each tensor element, with x along strike and z down.
    cdef double xy = ss * s2 - tss * c2, xz = ds * c + tds * s, yz = ds * s - tds * c
    cdef double yy = -dd / 6.0 - 0.5 * (ss * c2 + tss * s2), zz = dd / 3.0
    cdef double sin2 = 2.0 * strip.sin * strip.cos
    site.strike_slip += strip.sin * xy - strip.cos * xz
    site.dip_slip += sin2 * (zz - yy) + (strip.cos * strip.cos - strip.sin * strip.sin) * yz
    if step > 8:
        site.opening += (
            2.0 * (strip.sin * strip.sin * yy + strip.cos * strip.cos * zz) - sin2 * yz
            + up * f[8] + radial * f[9]
        )


cdef void add_cell(
    const Table *table, const Strip *strip, Site *site,
    double along, double down, double length, double width, double shift, double growth,
) noexcept nogil:
    """A cell is a trapezoid, given by its centre. It is halved until it looks small from the site.

    From its top edge to its bottom edge, the middle moves by `shift` and the length by `growth`.
    """
    cdef double x = site.x - along, y = site.y - down * strip.cos
    cdef double depth = strip.top + down * strip.sin
    cdef double longest = length + 0.5 * fabs(growth), lean = fabs(shift) + 0.5 * fabs(growth)
    cdef double slant_squared = width * width + lean * lean
    cdef double by_depth[4]
    cdef double side, place, row_length, end
    cdef const double *rows
    cdef int i, j
    if fmax(longest * longest, slant_squared) > table.coarseness * table.coarseness * fmax(
        x * x + y * y + depth * depth, table.scale * table.scale
    ):
        for i in range(2):
            side = 0.5 * i - 0.25
            if longest * longest > slant_squared:
                add_cell(
                    table, strip, site, along + side * length, down,
                    0.5 * length, width, shift + side * growth, 0.5 * growth,
                )
            else:
                add_cell(
                    table, strip, site, along + side * shift, down + side * width,
                    length + side * growth, 0.5 * width, 0.5 * shift, 0.5 * growth,
                )
        return
    for i in range(2):
        side = (2 * i - 1) * GAUSS
        row_length = length + side * growth
        place = log(depth + side * width * strip.sin + table.scale)
        place = (place - strip.first_depth) / strip.depth_step
        rows = strip.values + (
            cubic(place, strip.depths, by_depth) * table.distances * table.functions
        )
        for j in range(2):
            end = side * shift + (1 - 2 * j) * GAUSS * row_length
            add_point(
                table, strip, site, rows, by_depth, x - end, y - side * width * strip.cos,
                depth + side * width * strip.sin, 0.25 * row_length * width,
            )


def add_patch_sums(
    const double[:, ::1] strips,
    const long long[:, ::1] owners,
    const double[:, :, ::1] values,
    const double[:, ::1] layers,
    double scale,
    double distance_step,
    double coarseness,
    const double[:, ::1] points,
    const double[:, ::1] directions,
    double[:, :, :] out,
):
    """Add the integral over each strip to `out`, shaped (patch, 2 or 3 slips, point).

    `strips` has the rows of the dislocation kernel, which may go on with the shift and growth of
    `add_cell`. `owners` has the patch and the row of `layers` of each.
    `values`, shaped (depth, distance, 8 or 16), holds the tensor functions times
    r^2 + z^2 + scale^2, evenly spaced in asinh(r / scale) and, within a layer, in ln(z + scale).
    A row of `layers` holds its first row of `values`, their number, and the start and step of that
    logarithm. `points` holds north and east, and `directions` north, east and down.
    """
    cdef Table table = Table(
        &values[0, 0, 0], values.shape[1], values.shape[2], scale, distance_step, coarseness
    )
    cdef Strip strip
    cdef Site site
    cdef Py_ssize_t index, point, patch, layer
    cdef double c, s, north, east, shift = 0.0, growth = 0.0
    with nogil:
        for index in range(strips.shape[0]):
            patch, layer = owners[index, 0], owners[index, 1]
            c, s = strips[index, 5], strips[index, 6]
            strip.top, strip.cos, strip.sin = strips[index, 2], strips[index, 7], strips[index, 8]
            strip.values = &values[<Py_ssize_t> layers[layer, 0], 0, 0]
            strip.depths = <Py_ssize_t> layers[layer, 1]
            strip.first_depth, strip.depth_step = layers[layer, 2], layers[layer, 3]
            if strips.shape[1] > 9:
                shift, growth = strips[index, 9], strips[index, 10]
            for point in range(points.shape[1]):
                north = points[0, point] - strips[index, 0]
                east = points[1, point] - strips[index, 1]
                site.x, site.y = north * c + east * s, east * c - north * s
                site.view_x = directions[0, point] * c + directions[1, point] * s
                site.view_y = directions[1, point] * c - directions[0, point] * s
                site.view_up = -directions[2, point]
                site.strike_slip = site.dip_slip = site.opening = 0.0
                add_cell(
                    &table, &strip, &site,
                    0.0, 0.5 * strips[index, 4], strips[index, 3], strips[index, 4], shift, growth,
                )
                out[patch, 0, point] += site.strike_slip
                out[patch, 1, point] += site.dip_slip
                if out.shape[1] > 2:
                    out[patch, 2, point] += site.opening
