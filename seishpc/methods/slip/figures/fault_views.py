"""Patches on a map, unrolled side by side, or in cross-section."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from seishpc.arrays import Floats
from seishpc.io.result import Result

_SAME_STRIKE = np.cos(np.radians(4))


@dataclass(frozen=True, eq=False)
class FaultViews:
    patches: dict[str, Any]
    corners_km: Floats  # shaped (patch, corner, north east depth)

    @staticmethod
    def of(result: Result) -> "FaultViews":
        return FaultViews(result.group("patches"), result["outlines/corners_km"])

    @property
    def along(self) -> Floats:
        return (self.corners_km[:, 1] - self.corners_km[:, 0]) / self.patches["length_km"][:, None]

    @property
    def is_section(self) -> bool:
        """Whether the patches lie one behind another, across the strike."""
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

    def draw_map(self, axes: Axes, values: Floats | None = None, **style: Any) -> Any:
        """Without values, only faint outlines. The top edges are drawn heavy."""
        outlines_km = self.corners_km[..., 1::-1]
        if values is None:
            style = {"facecolors": "none", "edgecolors": "0.8", "linewidths": 0.3}
        else:
            style |= {"array": values, "edgecolors": "face", "linewidths": 0.2}
        drawn = axes.add_collection(PolyCollection(list(outlines_km), zorder=1, **style))
        tops_km, faults = self.corners_km[:, 0, 2], self.patches["fault"]
        highest_km = np.array([tops_km[faults == fault].min() for fault in faults])
        top = tops_km <= highest_km + 0.1 * np.ptp(self.corners_km[..., 2], axis=1)
        axes.add_collection(LineCollection(list(outlines_km[top, :2]), color="0.2", zorder=2.5))
        axes.autoscale_view()
        return drawn

    def draw_section(self, axes: Axes, values: Floats, **style: Any) -> Any:
        lines = LineCollection(list(self.segments_km), array=values, linewidths=4, **style)
        axes.add_collection(lines)
        axes.autoscale_view()
        axes.set(ylabel="depth (km)", ylim=(1.08 * self.corners_km[..., 2].max(), 0))
        return lines

    def draw_unrolled(self, axes: Axes, values: Floats, rakes: bool = False, **style: Any) -> Any:
        """Seen from the hanging wall. Stretches of one strike stand side by side."""
        along, faults = self.along, self.patches["fault"]
        outlines_km, left = np.zeros((len(along), 4, 2)), np.ones(len(along), bool)
        start_km, flat = 0.0, np.sin(np.radians(self.patches["dip_deg"])).min() < 0.05
        while left.any():
            first = int(left.argmax())
            sheet = left & (faults == faults[first]) & self._continues(first)
            corners_km = self.corners_km[sheet]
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
            left &= ~sheet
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
