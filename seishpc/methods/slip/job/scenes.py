"""From an interferogram to a bounded number of points, with their noise and look vectors."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from seishpc.arrays import Floats
from seishpc.earth.geodesy import Coordinates
from seishpc.groups import Exclusion
from seishpc.job.context import Context
from seishpc.methods.slip.job.look import LookConfig
from seishpc.methods.slip.job.noise import scene_noise
from seishpc.methods.slip.job.positions import Positions
from seishpc.methods.slip.job.scene_files import Interferogram, RasterConfig, values_at
from seishpc.methods.slip.pixels import Pixels
from seishpc.methods.slip.quadtree import Samples, quadtree
from seishpc.methods.slip.scene_noise import SceneNoise

_MOST_PLAIN_POINTS = 1_000_000


@dataclass(frozen=True, eq=False)
class Scene:
    """A downsampled interferogram. Every array has one row for each point."""

    name: str
    positions: Positions
    looks: Floats  # true east, north and up
    values_m: Floats  # toward the satellite
    noise: SceneNoise
    nugget_m: Floats
    corners: tuple[Positions, ...]  # of the cells: south-west, south-east and north-west
    pixel_count: int

    def cells(self, origin: Coordinates | None) -> dict[str, Floats]:
        """The cells as rectangles on the map. Their height points to `cell_azimuth_deg`."""
        first_km, east_km, north_km = (corner.on_map(origin)[0] for corner in self.corners)
        center_km, up_km = (east_km + north_km) / 2, north_km - first_km
        return {
            "cell_north_km": center_km[:, 0],
            "cell_east_km": center_km[:, 1],
            "cell_height_km": np.linalg.norm(up_km, axis=1),
            "cell_width_km": np.linalg.norm(east_km - first_km, axis=1),
            "cell_azimuth_deg": np.degrees(np.arctan2(up_km[:, 1], up_km[:, 0])),
        }


class SceneConfig(LookConfig, RasterConfig):
    downsample: Literal["quadtree", "none"] = "quadtree"
    """How a raster becomes points. With "none", each pixel that `stride` leaves is one."""
    max_points: Annotated[int, Field(ge=50, le=50_000)] = 1200
    """The quadtree makes between half as many points and this many."""

    def scene(
        self, sigma_m: float | None, correlation_km: float | None, context: Context, key: str
    ) -> Scene:
        """`sigma_m` and `correlation_km` are what the job states of the noise."""
        self._check_raster_keys(context, key)
        read = self.interferogram(context, key)
        name, values_m = self.name or read.raster.path.name, read.raster.values
        count = int(np.isfinite(values_m).sum())
        if self.downsample == "none" and count > _MOST_PLAIN_POINTS:
            raise context.error(
                f"{key}.downsample", f"{count:,} pixels are too many. Remove it, or raise stride."
            )
        pixels = Pixels.of(values_m, read.steps_km)
        if 2 * pixels.broken > count:
            raise context.error(
                key, f"most of {name} is steeper than rock can strain. Check unit and coordinates."
            )
        stated = sigma_m, correlation_km
        noise = scene_noise(*pixels.sample(), *stated, name, context, key, pixels.unsampled_m)
        if self.downsample == "none":
            samples = _every_pixel(values_m, noise)
        else:
            samples = quadtree(pixels, noise, self.max_points)
            for lost, reason in (
                (pixels.spikes, "they lie far outside the range of their neighbours"),
                (pixels.broken, "they lie on a step, such as a rupture"),
            ):
                if lost:
                    context.exclude(
                        Exclusion(f"{lost:,} pixels of {read.raster.path.name}", reason)
                    )
        del pixels
        looks = self._looks(read, samples, context, key)
        seen = np.isfinite(looks).all(axis=1)
        if not seen.any():
            raise context.error(key, "no point has a value and a look vector. Check the rasters.")
        if not seen.all():
            context.exclude(Exclusion(f"{(~seen).sum()} points of {name}", "they have no look"))
        context.note(f"{name}: {count:,} pixels give {seen.sum():,} points.")
        south, north, west, east = samples.cells[seen].T
        return Scene(
            name,
            read.positions(samples.rows[seen], samples.columns[seen]),
            looks[seen],
            self.sign * samples.values_m[seen],
            noise,
            samples.nugget_m[seen],
            tuple(read.positions(*at) for at in ((south, west), (south, east), (north, west))),
            count,
        )

    def _check_raster_keys(self, context: Context, key: str) -> None:
        if self.positive is None:
            raise context.error(
                f"{key}.positive",
                'programs differ in the sign of an interferogram. Write "toward" if positive '
                'values are motion toward the satellite, or else "away".',
            )
        if not self.has_look:
            raise context.error(
                key, "a raster needs look, or heading_deg and incidence_deg. Add it."
            )
        for name, is_used, need in (
            ("min_coherence", self.coherence, "coherence"),
            ("max_points", self.downsample == "quadtree", "the quadtree"),
        ):
            if name in self.model_fields_set and not is_used:
                raise context.error(f"{key}.{name}", f"it does nothing without {need}. Remove it.")

    def _looks(self, read: Interferogram, samples: Samples, context: Context, key: str) -> Floats:
        def sample(name: str, own_key: str) -> Floats:
            other = self.companion(read, name, context, own_key)
            return values_at(read, other, samples.rows, samples.columns).astype(float)

        return np.broadcast_to(self.look_vectors(context, key, sample), (len(samples.rows), 3))


def _every_pixel(raster_m: Floats, noise: SceneNoise) -> Samples:
    rows, columns = np.nonzero(np.isfinite(raster_m))
    cells = np.column_stack([rows - 0.5, rows + 0.5, columns - 0.5, columns + 0.5])
    values_m, nugget_m = raster_m[rows, columns].astype(float), np.full(len(rows), noise.nugget_m)
    return Samples(rows.astype(float), columns.astype(float), values_m, nugget_m, cells)
