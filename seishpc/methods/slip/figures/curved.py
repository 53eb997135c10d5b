"""A curved fault as it lies: from above with its depths, from the side, and in perspective."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.ticker import MaxNLocator

from seishpc.arrays import Floats, Integers
from seishpc.methods.slip.figures.maps import STAR
from seishpc.source.faults import slip_parts
from seishpc.source.mesh import Mesh

_STEEP_DEG = 55.0  # a fault that dips by more shows too little of itself on a map
_ARROWS_ACROSS = 28


@dataclass(frozen=True, eq=False)
class CurvedViews:
    mesh: Mesh
    rake_deg: Floats
    hypocentre_km: Floats | None

    @property
    def is_steep(self) -> bool:
        """Whether any of the faults is."""
        dips_deg, areas_m2 = 90 - np.abs(self.mesh.dip_deg - 90), self.mesh.area_m2
        sums = (np.bincount(self.mesh.fault, w) for w in (areas_m2 * dips_deg, areas_m2))
        return bool((np.divide(*sums) > _STEEP_DEG).any())

    def draw_depths(self, axes: Axes, faint: bool) -> None:
        """Contours on a map, labelled at one end unless they are only a faint background."""
        start_km = self.mesh.corners_km
        end_km = np.roll(start_km, -1, axis=1)
        top_km, bottom_km = self.mesh.top_km.min(), self.mesh.bottom_km.max()
        for depth_km in MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(top_km, bottom_km):
            crossed = (start_km[..., 2] < depth_km) != (end_km[..., 2] < depth_km)
            if not (top_km < depth_km < bottom_km and crossed.any()):
                continue
            steps_km, from_km = (end_km - start_km)[crossed], start_km[crossed]
            at_km = (from_km + steps_km * (depth_km - from_km[:, 2:]) / steps_km[:, 2:])[:, 1::-1]
            lines = list(at_km.reshape(-1, 2, 2))
            colour, layer = ("0.7", 1.0) if faint else ("0.35", 2.0)
            axes.add_collection(LineCollection(lines, color=colour, linewidths=0.5, zorder=layer))
            if faint:
                continue
            strike = np.radians(self.mesh.mean_strike_deg)
            east_km, north_km = at_km[(at_km @ [np.sin(strike), np.cos(strike)]).argmin()]
            style: Any = {"size": 6.5, "ha": "center", "va": "center", "clip_on": True}
            axes.text(east_km, north_km, f"{depth_km:g}", zorder=5, **style)

    def draw_slip_arrows(self, axes: Axes, slip_m: Floats) -> None:
        """The hanging wall's motion, on a map."""
        motion_m = self.mesh.slip_vectors(slip_parts(slip_m, self.rake_deg))
        _draw_arrows(axes, self.mesh.centre_km[:, 1::-1], motion_m[:, 1::-1], slip_m)

    def draw_side(self, axes: Axes, values: Floats, rakes: bool = False, **style: Any) -> Any:
        """Each fault from its hanging wall, square to its mean strike; they stand side by side."""
        mesh, start_km = self.mesh, 0.0
        outlines_km, arrows = mesh.corners_km[..., [0, 2]], np.zeros((len(mesh), 2))
        motion_m = mesh.slip_vectors(slip_parts(values, self.rake_deg))
        for fault in np.unique(mesh.fault):
            own = mesh.fault == fault
            strike = np.radians(mesh[own].mean_strike_deg)
            along = np.array([np.cos(strike), np.sin(strike), 0])
            shift_km = start_km - (mesh.corners_km[own] @ along).min()
            outlines_km[own, :, 0] = mesh.corners_km[own] @ along + shift_km
            arrows[own] = np.column_stack([motion_m[own] @ along, -motion_m[own, 2]])
            start_km = outlines_km[own, :, 0].max() + 0.1 * np.ptp(mesh.corners_km[..., 2])
            if (star_km := self.hypocentre_km) is not None and own[self._nearest(star_km)]:
                axes.plot(star_km[:2] @ along[:2] + shift_km, star_km[2], **STAR)
        cells = PolyCollection(list(outlines_km), array=values, edgecolors="face", **style)
        axes.add_collection(cells)
        axes.set(xlim=(0, outlines_km[..., 0].max()), xlabel="along strike (km)")
        axes.set(ylim=(mesh.bottom_km.max(), mesh.top_km.min()), ylabel="depth (km)")
        if rakes:
            _draw_arrows(axes, outlines_km.mean(axis=1), arrows, values)
        return cells

    def draw_perspective(self, axes: Any, values: Floats, **style: Any) -> None:
        """`axes` has three dimensions. The view is from above the hanging wall."""
        from mpl_toolkits.mplot3d.art3d import Poly3DCollection

        corners_km = self.mesh.corners_km[..., [1, 0, 2]]
        low_km, high_km = corners_km.min(axis=(0, 1)), corners_km.max(axis=(0, 1))
        spans_km = np.maximum(high_km - low_km, 0.4 * (high_km - low_km).max())
        spans_km[2], middle_km = high_km[2], (low_km + high_km) / 2
        axes.computed_zorder = False
        style |= {"array": values, "edgecolors": (0, 0, 0, 0.15), "linewidths": 0.15}
        axes.add_collection3d(Poly3DCollection(corners_km, **style))
        for ends_km in self.mesh.top_edges_km():
            axes.plot(*ends_km.T[[1, 0, 2]], color="0.1")
        if self.hypocentre_km is not None:
            axes.plot(*self.hypocentre_km[[1, 0, 2], None], **STAR)
        east_km, north_km = (middle_km[:2] + spans_km[:2] * [[-0.5], [0.5]]).T
        axes.set(xlim=east_km, ylim=north_km, zlim=(high_km[2], 0))
        axes.set(xlabel="east (km)", ylabel="north (km)", zlabel="depth (km)")
        axes.set_box_aspect(spans_km, zoom=0.8)
        for axis, span_km in zip((axes.xaxis, axes.yaxis, axes.zaxis), spans_km, strict=True):
            axis.set_major_locator(MaxNLocator(2 + int(2 * span_km / spans_km.max())))
            axis.set_tick_params(pad=-2, labelsize=7)
            axis.labelpad = 0
        axes.view_init(25, -self.mesh.mean_strike_deg - 25)

    def _nearest(self, point_km: Floats) -> Integers:
        return np.nansum(np.square(self.mesh.centre_km - point_km), axis=1).argmin()


def _draw_arrows(axes: Axes, places_km: Floats, arrows: Floats, slip_m: Floats) -> None:
    """One for each square of a coarse grid, where there is slip to speak of."""
    shown = np.flatnonzero(np.abs(slip_m) > 0.15 * np.abs(slip_m).max())
    if not len(shown):
        return
    square_km = np.ptp(places_km, axis=0).max() / _ARROWS_ACROSS or 1.0
    squares, within = np.divmod(places_km[shown] / square_km, 1)
    order = np.argsort(np.square(within - 0.5).sum(axis=1))
    shown = shown[order][np.unique(squares[order], axis=0, return_index=True)[1]]
    scale = 25 * np.abs(slip_m).max()
    axes.quiver(
        *places_km[shown].T, *arrows[shown].T, pivot="middle", scale=scale, width=0.0025, zorder=3
    )
