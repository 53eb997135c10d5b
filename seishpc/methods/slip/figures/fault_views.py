"""Patches on a map, unrolled side by side, or in cross-section; curved faults as they lie."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from scipy.spatial import KDTree

from seishpc.arrays import Floats
from seishpc.earth.geodesy import Coordinates
from seishpc.io.result import Result
from seishpc.methods.slip.figures.curved import CurvedViews
from seishpc.methods.slip.figures.maps import STAR, hypocentre_km, label_map, origin_of
from seishpc.source.mesh import Mesh

_SAME_STRIKE = np.cos(np.radians(4))
_MOST_SHEETS = 6  # a fault of more stretches than this is curved


@dataclass(frozen=True, eq=False)
class FaultViews:
    patches: dict[str, Any]
    corners_km: Floats  # shaped (patch, corner, north east depth)
    origin: Coordinates | None
    hypocentre_km: Floats | None

    @staticmethod
    def of(result: Result) -> "FaultViews":
        shapes = result.group("patches"), result["outlines/corners_km"]
        return FaultViews(*shapes, origin_of(result), hypocentre_km(result))

    @cached_property
    def curved(self) -> CurvedViews | None:
        """None if the faults can be unrolled."""
        mesh, counts = Mesh.of_outlines(self.corners_km, self.patches), Counter[int]()
        if not mesh.triangular.any():
            for sheet in self._sheets():
                counts[int(mesh.fault[sheet][0])] += 1
                if max(counts.values()) > _MOST_SHEETS:
                    break
            else:
                return None
        return CurvedViews(mesh, self.patches["rake_deg"], self.hypocentre_km)

    @property
    def along(self) -> Floats:
        return (self.corners_km[:, 1] - self.corners_km[:, 0]) / self.patches["length_km"][:, None]

    @property
    def is_section(self) -> bool:
        """Whether the patches lie one behind another, across the strike."""
        if self.curved:
            return False
        along, middles_km = self.along, self.corners_km.mean(axis=1)
        parallel = np.abs(along @ along[0]).min() > _SAME_STRIKE
        aligned = np.ptp(middles_km @ along[0]) < 0.1 * self.patches["length_km"].min()
        return bool(parallel and aligned and len(along) > 1)

    @property
    def segments_km(self) -> Floats:
        """Shaped (patch, top and bottom, distance to the right of the strike and depth)."""
        north, east, _ = self.along[0]
        return self.corners_km[:, [0, 3]] @ np.array([[-east, north, 0], [0, 0, 1]]).T

    def _continues(self, patch: int) -> Any:
        """The patches of its strike, and those of nearly its strike that lie in its plane."""
        cosines, corners_km = self.along @ self.along[patch], self.corners_km
        normal = np.cross(self.along[patch], corners_km[patch, 3] - corners_km[patch, 0])
        off_km = np.abs((corners_km[:, 0] - corners_km[patch, 0]) @ normal) / np.linalg.norm(normal)
        near = off_km < 0.25 * self.patches["width_km"][patch]
        return (cosines > 1 - 1e-9) | ((cosines > _SAME_STRIKE) & near)

    def _sheets(self) -> Iterator[Any]:
        """The patches of each stretch of one strike."""
        faults, left = self.patches["fault"], np.ones(len(self.corners_km), bool)
        while left.any():
            first = int(left.argmax())
            yield (sheet := left & (faults == faults[first]) & self._continues(first))
            left = left & ~sheet

    def draw_map(self, axes: Axes, values: Floats | None = None, **style: Any) -> Any:
        """Without values, only faint outlines. Top edges are heavy, and the hypocentre a star."""
        outlines_km, curved = self.corners_km[..., 1::-1], self.curved
        if values is None:
            style = {"facecolors": "none", "edgecolors": "none"}  # patches would hide the data
            axes.add_collection(LineCollection(list(self._rim_km()), color="0.4", linewidths=0.5))
        else:
            style |= {"array": values, "edgecolors": "face", "linewidths": 0.2}
        drawn = axes.add_collection(PolyCollection(list(outlines_km), zorder=1, **style))
        if curved and not curved.is_steep:
            curved.draw_depths(axes, faint=values is None)
        if curved and curved.mesh.triangular.any():
            tops_km = curved.mesh.top_edges_km()[..., 1::-1]
        else:
            depths_km, faults = self.corners_km[:, 0, 2], self.patches["fault"]
            highest_km = np.array(
                [depths_km[faults == n].min() for n in range(1, faults.max() + 1)]
            )
            slack_km = 0.1 * np.ptp(self.corners_km[..., 2], axis=1)
            tops_km = outlines_km[depths_km <= highest_km[faults - 1] + slack_km, :2]
        axes.add_collection(LineCollection(list(tops_km), color="0.2", zorder=2.5))
        if self.hypocentre_km is not None:
            axes.plot(*self.hypocentre_km[1::-1], **STAR)
        axes.autoscale_view()
        return drawn

    def _rim_km(self) -> Floats:
        """The edges that no two patches share, shaped (edge, end, east north)."""
        ends_km = np.stack([self.corners_km, np.roll(self.corners_km, 1, axis=1)], axis=2)
        ends_km = ends_km.reshape(-1, 2, 3)
        middles_km, lengths_km = ends_km.mean(axis=1), np.ptp(ends_km, axis=1).max(axis=1)
        alone = KDTree(middles_km).query(middles_km, k=2)[0][:, 1] > 0.05 * lengths_km
        return ends_km[alone][..., 1::-1]

    def draw_section(self, axes: Axes, values: Floats, **style: Any) -> Any:
        lines = LineCollection(list(self.segments_km), array=values, linewidths=4, **style)
        axes.add_collection(lines)
        axes.autoscale_view()
        axes.set(ylabel="depth (km)", ylim=(1.08 * self.corners_km[..., 2].max(), 0))
        return lines

    def draw_face(self, axes: Axes, values: Floats, rakes: bool = False, **style: Any) -> Any:
        """Every patch in full view: unrolled, or a curved fault from above or from the side."""
        if not self.curved:
            axes.set_xlabel("along strike (km)")
            return self._draw_unrolled(axes, values, rakes, **style)
        if self.curved.is_steep:
            return self.curved.draw_side(axes, values, rakes, **style)
        label_map(axes, self.origin)
        if rakes:
            self.curved.draw_slip_arrows(axes, values)
        return self.draw_map(axes, values, **style)

    def _draw_unrolled(self, axes: Axes, values: Floats, rakes: bool = False, **style: Any) -> Any:
        """Seen from the hanging wall. Stretches of one strike stand side by side."""
        along, outlines_km = self.along, np.zeros((len(self.corners_km), 4, 2))
        start_km, flat = 0.0, np.sin(np.radians(self.patches["dip_deg"])).min() < 0.05
        for sheet in self._sheets():
            first, corners_km = int(sheet.argmax()), self.corners_km[sheet]
            x_km, y_km = corners_km @ along[first], corners_km[..., 2]
            if flat:
                y_km = corners_km @ (corners_km[0, 3] - corners_km[0, 0])
                y_km = (y_km - y_km.min()) / self.patches["width_km"][first]
            outlines_km[sheet] = np.stack([x_km - x_km.min() + start_km, y_km], axis=-1)
            if not sheet.all() and np.ptp(x_km) > 0.1 * np.ptp(self.corners_km @ along[0]):
                label = f"{self.patches['strike_deg'][first]:.0f}°"
                above = axes.get_xaxis_transform()
                axes.text(
                    start_km + np.ptp(x_km) / 2, 1.02, label, transform=above, ha="center", size=7
                )
            start_km += np.ptp(x_km) + 0.5 * np.median(self.patches["length_km"])
        cells = PolyCollection(list(outlines_km), array=values, edgecolors="face", **style)
        axes.add_collection(cells)
        axes.set(
            xlim=(0, outlines_km[..., 0].max()), ylabel="down dip (km)" if flat else "depth (km)"
        )
        axes.set_ylim(outlines_km[..., 1].max(), outlines_km[..., 1].min())
        if rakes and np.abs(values).max() > 0:
            shown = np.flatnonzero(np.abs(values) > 0.15 * np.abs(values).max())
            shown = shown[:: 1 + len(shown) // 250]
            arrows = values[shown] * np.exp(1j * np.radians(self.patches["rake_deg"][shown]))
            axes.quiver(
                *outlines_km[shown].mean(axis=1).T,
                arrows.real,
                arrows.imag,
                pivot="middle",
                scale=25 * np.abs(values).max(),
                width=0.0025,
            )
        return cells
