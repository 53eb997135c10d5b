"""The sums over wavenumber of the FK engine, (F15) of docs/kernels.md, as matrix products.

All frequencies of a block share their wavenumbers, and so their Bessel functions.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import groupby

import numpy as np
from scipy.linalg.blas import dgemm

from seishpc._kernels.bessel import fill_bessel
from seishpc._kernels.fk import fill_integrands
from seishpc.arrays import Complexes, Floats, Integers
from seishpc.earth.layered import ON_INTERFACE_KM, LayeredModel
from seishpc.greens.fk.wavenumbers import Nodes
from seishpc.greens.functions import FORCE_FUNCTIONS, M_PER_NM, TENSOR_FUNCTIONS
from seishpc.tasks import blocks

# The integrands of this many wavenumbers, and of this many pairs of a depth and a frequency, stay
# in the cache until they are summed. Powers of two would make their strides collide there.
_CHUNK = 248
_PAIRS = 24
# Leaving distances out of a product pays only if it saves more than this many.
_FEW_DISTANCES = 32

# The kernel's integrands in its order, each with the order of its Bessel function and the
# functions to which it adds. Sums and differences of SH and P-SV terms avoid dividing by k r.
_INTEGRANDS = (
    (0, {"ZEX": 1}),
    (0, {"ZDD": 1}),
    (0, {"RDS": 1, "TDS": -1}),
    (1, {"REX": 1}),
    (1, {"RDD": 1}),
    (1, {"ZDS": 1}),
    (1, {"RSS": 1, "TSS": -1}),
    (2, {"ZSS": 1}),
    (2, {"RDS": 1, "TDS": 1}),
    (3, {"RSS": 1, "TSS": 1}),
    (0, {"ZVF": 1}),
    (0, {"RHF": 1, "THF": -1}),
    (1, {"RVF": 1}),
    (1, {"ZHF": 1}),
    (2, {"RHF": 1, "THF": 1}),
)
# From km and GPa to m per N m, or m per N.
_TO_SI = dict.fromkeys(TENSOR_FUNCTIONS, M_PER_NM) | dict.fromkeys(FORCE_FUNCTIONS, 1e-12)


@dataclass(frozen=True, eq=False)
class Stacks:
    """The layers and sources below and above the receiver, as the kernel takes them."""

    model: LayeredModel
    sources: int
    thickness_km: Floats
    segments: Integers
    lower_length: int

    @classmethod
    def of(cls, model: LayeredModel, receiver_km: float, depths_km: Floats) -> "Stacks":
        first_solid = int(model.water_depth_km > 0)
        # An event is (distance from the receiver, new layer or -1, source or -1).
        lower = [(0.0, int(model.layer_at(receiver_km)), -1)]
        upper = []
        for layer, top_km in enumerate(model.top_km):
            if top_km > receiver_km + ON_INTERFACE_KM:
                lower.append((top_km - receiver_km, layer, -1))
            elif top_km < receiver_km - ON_INTERFACE_KM and layer >= first_solid:
                bottom_km = top_km + model.thickness_km[layer] if layer + 1 < len(model) else np.inf
                upper.append((max(receiver_km - bottom_km, 0.0), layer, -1))
        for source, depth_km in enumerate(depths_km):
            side = lower if depth_km >= receiver_km - ON_INTERFACE_KM or not upper else upper
            side.append((abs(depth_km - receiver_km), -1, source))
        source_layers = model.layer_at(depths_km)
        thickness, segments = [], []
        for events, end_km in ((lower, 0.0), (upper, receiver_km - model.water_depth_km)):
            events.sort(key=lambda event: (event[0], event[2]))
            thickness += np.maximum(np.diff([event[0] for event in events] + [end_km]), 0).tolist()
            for _, new_layer, source in events:
                layer = new_layer if new_layer >= 0 else layer
                segments.append((layer, source, source_layers[source]))
        listed = np.array(thickness), np.array(segments, np.longlong)
        return cls(model, len(depths_km), *listed, len(lower))


def integrate(
    stacks: Stacks,
    distances_km: Floats,
    names: tuple[str, ...],
    omega: Complexes,
    rule: list[Nodes],
    decay_limit: float,
) -> Complexes:
    """Spectra in SI units, shaped (depth, distance, function, frequency)."""
    media, water = _media(stacks.model, omega)
    layers = stacks.model.water_depth_km, stacks.thickness_km, stacks.segments, stacks.lower_length
    pairs = max(_PAIRS, len(distances_km) // 16)  # with many distances, BLAS wants more
    batches = blocks(len(omega), max(pairs // stacks.sources, 1))
    shapes = [(len(names), stacks.sources, batch.stop - batch.start, 2) for batch in batches]
    sums = [np.zeros((*shape, len(distances_km))) for shape in shapes]
    scratch = _aligned(int(np.prod(shapes[0])) * _CHUNK)
    for wavenumbers, bessel, served in _chunks(rule, distances_km):
        count = len(wavenumbers)
        for batch, shape, total in zip(batches, shapes, sums, strict=True):
            size = total.size // len(distances_km) * count
            integrands = scratch[:size].reshape(*shape, count)
            fill_integrands(
                wavenumbers, media[batch], water[batch], *layers, decay_limit, integrands
            )
            part = total if served is None else np.zeros((*shape, len(served)))
            for order, alike in _orders(len(names)):
                rows, out = integrands[alike].reshape(-1, count), part[alike]
                # Transposed, C arrays are Fortran's, and BLAS adds to `out` in place.
                dgemm(1.0, bessel[order].T, rows.T, 1.0, out.reshape(len(rows), -1).T, 1, 0, 1)
            if served is not None:
                total[..., served] += part
    spectra = np.empty((stacks.sources, len(distances_km), len(names), len(omega)), complex)
    parts = spectra.view(float).reshape(*spectra.shape, 2).transpose(2, 0, 3, 4, 1)
    for batch, total in zip(batches, sums, strict=True):
        parts[:, :, batch] = (_mixing(names) @ total.reshape(len(names), -1)).reshape(total.shape)
    return spectra


def _chunks(
    rule: list[Nodes], distances_km: Floats
) -> Iterator[tuple[Floats, Floats, Integers | None]]:
    """Wavenumbers, their weighted Bessel functions, and the distances served unless all are."""
    for nodes in rule:
        served, taper = nodes.served, nodes.taper
        if served is not None and 2 * len(served) + _FEW_DISTANCES > len(distances_km):
            taper = np.zeros((len(distances_km), len(nodes.weights)))
            taper[served], served = nodes.taper, None
        served_km = np.array(distances_km if served is None else distances_km[served], float)
        for chunk in blocks(len(nodes.weights), _CHUNK):
            wavenumbers = nodes.wavenumbers_per_km[chunk]
            bessel = _aligned(4 * len(served_km) * len(wavenumbers)).reshape(4, len(served_km), -1)
            fill_bessel(wavenumbers, nodes.weights[chunk], served_km, bessel)
            if taper is not None:
                bessel *= taper[:, chunk]
            yield wavenumbers, bessel, served


def _aligned(size: int) -> Floats:
    """An array that starts on a cache line, so that no vector register straddles two."""
    memory = np.empty(size + 8)
    first = -memory.__array_interface__["data"][0] % 64 // 8
    return memory[first : first + size]


@cache
def _orders(integrands: int) -> list[tuple[int, slice]]:
    """Runs of integrands that share a Bessel function."""
    runs = groupby(range(integrands), lambda index: _INTEGRANDS[index][0])
    members = [(order, list(indices)) for order, indices in runs]
    return [(order, slice(run[0], run[-1] + 1)) for order, run in members]


@cache
def _mixing(names: tuple[str, ...]) -> Floats:
    """From the sums of the integrands to the functions."""
    signs = [signs for _, signs in _INTEGRANDS[: len(names)]]
    return np.array(
        [[s.get(name, 0) * _TO_SI[name] / (2 * np.pi) for s in signs] for name in names]
    )


def _media(model: LayeredModel, omega: Complexes) -> tuple[Floats, Floats]:
    """The kernel's `media` and `water`."""
    vp, vs = model.complex_velocities_km_s(omega)
    vs = np.where(vs == 0, vp, vs)  # the water's row is never read
    rigidity = model.density_g_cm3 * vs**2
    media = np.stack([(omega[:, None] / vs) ** 2, (vs / vp) ** 2, rigidity, 1 / rigidity], axis=-1)
    water = np.stack([(omega / vp[:, 0]) ** 2, model.density_g_cm3[0] * omega**2], axis=-1)
    return media.view(float), water.view(float)
