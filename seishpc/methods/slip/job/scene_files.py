"""The keys that describe an unwrapped interferogram, and its reading into metres."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from seishpc.arrays import Floats
from seishpc.earth.geodesy import Coordinates
from seishpc.groups import Exclusion
from seishpc.io.rasters import Raster, RawLayout, raster_format, read_raster
from seishpc.io.units import factor
from seishpc.job.context import Context
from seishpc.job.schema import Config, Fraction, Positive
from seishpc.methods.slip.job.offset_tables import LARGEST
from seishpc.methods.slip.job.positions import Positions
from seishpc.tasks import blocks

_Count = Annotated[int, Field(ge=1, le=1_000_000)]
_TWICE = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value] * 2)
_USUAL_FILLS = (-32768, -32767, -9999, -999, 999, 9999, 32767, 65535)
_STRIP_PIXELS = 2**20
_SHEAR_RATIO = 4
_SIZES_KM = (0.1, 5000)  # of any scene
_WRAPS_DEG = (-180.01, -0.01)  # just below where wrapped phase begins


class RawConfig(Config):
    """The layout of a raster of float32 without a header. Each row runs from west to east."""

    shape: tuple[_Count, _Count]
    """How many rows, and how many values in a row."""
    byte_order: Literal["little", "big"]
    """GAMMA writes big-endian values, and most other programs little-endian ones."""
    first_row: Literal["north", "south"]
    """The edge of the scene with which the file begins."""
    first_corner: tuple[float, float] | None = None
    """x and y, such as longitude and latitude, of the outer corner of the file's first pixel."""
    first_center: tuple[float, float] | None = None
    """In place of first_corner: x and y of the centre of that pixel."""
    spacing: Annotated[tuple[Positive, Positive], _TWICE]
    """The size of a pixel in x and y, or one number for both."""

    @model_validator(mode="after")
    def _placed_once(self) -> Self:
        if (self.first_corner is None) == (self.first_center is None):
            raise ValueError("give just one of first_corner and first_center.")
        return self

    @property
    def layout(self) -> RawLayout:
        steps = self.spacing[0], self.spacing[1] * (1 if self.first_row == "south" else -1)
        x, y = self.first_center or np.add(self.first_corner or 0, np.divide(steps, 2))
        return RawLayout(self.shape, self.byte_order == "big", (x, y), steps)


@dataclass(frozen=True, eq=False)
class Interferogram:
    """A raster in metres, on the globe or else on the job's own map."""

    raster: Raster
    crs: Any  # a pyproj.CRS, or None
    km_per_unit: float = 1.0  # of local coordinates

    def positions(self, rows: Floats, columns: Floats) -> Positions:
        x, y = self.raster.coordinates(rows, columns)
        if self.crs is None:
            return Positions(y * self.km_per_unit, x * self.km_per_unit, False)
        if not self.crs.is_geographic:
            from pyproj import Transformer

            x, y = Transformer.from_crs(self.crs, self.crs.geodetic_crs, always_xy=True).transform(
                x, y
            )
        return Positions(y, x - 360 * (x > 180), True)

    @property
    def steps_km(self) -> Floats:
        """From row to row and from column to column, in the middle of the scene."""
        rows, columns = np.array(self.raster.values.shape)[:, None] // 2 - np.eye(3)[1:]
        positions = self.positions(rows, columns)
        middle = Coordinates(positions.first[0], positions.second[0])
        sites_km = positions.on_map(middle if positions.geographic else None)[0]
        return np.linalg.norm(sites_km[1:] - sites_km[0], axis=1)


class FileConfig(Config):
    file: str
    """A table of sites, by latitude and longitude or north_km and east_km, and their offsets. For
    InSAR it may be a raster, with "?2" or "?name" after it to choose a band or variable."""
    name: str | None = None
    """What figures and messages call this set; by default the file's name."""
    unit: str | None = None
    """The unit of the values and their sigmas, such as "cm", where the file does not say. For a
    raster of unwrapped phase it is "rad"."""


class RasterConfig(FileConfig):
    wavelength_m: Annotated[float, Field(ge=0.005, le=1)] | None = None
    """The radar's, for a raster in radians. One cycle is half a wavelength of motion."""
    coordinates: str | None = None
    """What a raster's x and y are, where it does not say: "degrees", a projection such as
    "EPSG:32634", or "m" or "km" east and north of the job's origin."""
    raw: RawConfig | None = None
    """The layout of rasters without a header."""
    nodata: float = 0.0
    """This value in a raster means that there is none, as do NaN and the file's own mark."""
    mask: str | None = None
    """A raster that is 0 or empty where pixels are to be left out."""
    coherence: str | None = None
    """A raster of coherence, from 0 to 1, or in bytes from 0 to 255."""
    min_coherence: Fraction = 0.3
    """Pixels of lower coherence are left out."""
    stride: _Count = 1
    """Read only every n-th pixel of every n-th row."""

    def located(self, name: str, context: Context, key: str) -> tuple[Path, str]:
        """The file, and the band or variable that follows a question mark."""
        file, _, layer = name.rpartition("?")
        if not file or (context.input_folder / name).is_file():
            file, layer = name, ""
        return context.path(file, key), layer

    def is_raster(self, context: Context, key: str) -> bool:
        path, _ = self.located(self.file, context, f"{key}.file")
        return self.raw is not None or raster_format(path) is not None

    def interferogram(self, context: Context, key: str) -> Interferogram:
        """With the sign of the file."""
        raster = self._raster(self.file, context, f"{key}.file", self.stride)
        scene, values = self._placed(raster, context, key), raster.values
        if raster.stored_as.kind == "f" or "nodata" in self.model_fields_set:
            _leave_out(
                raster, values == np.float32(self.nodata), f"they are {self.nodata:g}", context
            )
        for name, least in (("mask", None), ("coherence", self.min_coherence)):
            if file := getattr(self, name):
                self._mask(scene, file, least, context, f"{key}.{name}")
        if np.isnan(values).all():
            raise context.error(
                key, f"no pixel of {raster.path} is left. Check the file and masks."
            )
        self._to_metres(raster, context, key)
        if raster_format(raster.path) is None:
            _check_rows(raster, scene.steps_km, context, key)
        return scene

    def companion(self, scene: Interferogram, name: str, context: Context, key: str) -> Raster:
        """Another raster in the same coordinates. Its grid may differ."""
        raster = self._raster(name, context, key)
        crs, own = raster.crs, scene.crs
        if crs and not (own and (own.equals(crs) or (own.is_geographic and crs.is_geographic))):
            raise context.error(
                key, f"{raster.path} is in other coordinates than the scene. Resample it to those."
            )
        return raster

    def _raster(self, name: str, context: Context, key: str, stride: int = 1) -> Raster:
        path, layer = self.located(name, context, key)
        with context.blaming(key):
            return read_raster(path, layer, stride, self.raw.layout if self.raw else None)

    def _placed(self, raster: Raster, context: Context, key: str) -> Interferogram:
        from pyproj import CRS, exceptions

        key, stated = f"{key}.coordinates", (self.coordinates or "").strip()
        choices = 'Write "degrees", a projection such as "EPSG:32634", or "m" or "km" if local.'
        if not (stated or raster.crs):
            raise context.error(key, f"{raster.path} does not say what x and y are. {choices}")
        scene = Interferogram(raster, raster.crs)
        if km_per_unit := factor(stated, "km"):
            scene = replace(scene, crs=None, km_per_unit=km_per_unit)
        elif stated:
            try:
                scene = replace(scene, crs=CRS(4326 if factor(stated, "degree") == 1 else stated))
            except exceptions.CRSError:
                raise context.error(key, f"{stated!r} is unknown. {choices}") from None
        if raster.crs and not (scene.crs and scene.crs.equals(raster.crs, ignore_axis_order=True)):
            raise context.error(key, f"{raster.path} names its own, {raster.crs.name}. Remove it.")
        if scene.crs and not (scene.crs.is_geographic or scene.crs.is_projected):
            raise context.error(key, f"{scene.crs.name} is no map of the globe. Resample the file.")
        ends = scene.positions(*np.outer(np.subtract(raster.values.shape, 1), [0, 1]))
        if ends.geographic and not (np.abs([ends.first, ends.second / 2]) <= 90).all():
            raise context.error(key, f"{raster.path} would lie off the globe. {choices}")
        across_km = (scene.steps_km * raster.values.shape).max()
        if not _SIZES_KM[0] < across_km < _SIZES_KM[1]:
            raise context.error(key, f"{raster.path} would be {across_km:.3g} km across. {choices}")
        return scene

    def _mask(
        self, scene: Interferogram, name: str, least: float | None, context: Context, key: str
    ) -> None:
        mask, (rows, columns) = self.companion(scene, name, context, key), scene.raster.values.shape
        reason = f"{mask.path.name} masks them"
        if least is not None:
            reason = f"their coherence is below {least:g}"
            most = np.fmax.reduce(mask.values, axis=None)
            if most > 1.001 and mask.stored_as != np.uint8:
                raise context.error(key, f"{mask.path} reaches {most:.4g}. Give coherence up to 1.")
            least *= 255 if most > 1.001 else 1
        unwanted = np.empty((rows, columns), bool)
        for strip in blocks(rows, _STRIP_PIXELS // columns + 1):
            found = values_at(scene, mask, np.arange(rows)[strip, None], np.arange(columns))
            unwanted[strip] = ~(np.abs(found) > 0 if least is None else found >= least)
        _leave_out(scene.raster, unwanted, reason, context)

    def _to_metres(self, raster: Raster, context: Context, key: str) -> None:
        values, path = raster.values, raster.path
        low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
        for fill in {low, high}.intersection(_USUAL_FILLS):
            if np.count_nonzero(values == fill) > 1:
                raise context.error(f"{key}.nodata", f"{path} is filled with {fill:g}. Set it so.")
        is_phase, size = self._unit(raster, context, f"{key}.unit")
        if is_phase != (self.wavelength_m is not None):
            need = "phase needs it. Add it." if is_phase else "the values are no phase. Remove it."
            raise context.error(f"{key}.wavelength_m", need)
        if self.wavelength_m:
            if any(
                0 < size * low - end < 5 and 355 < size * high - end < 360.02 for end in _WRAPS_DEG
            ):
                raise context.error(key, f"{path} spans just one cycle. Unwrap the phase.")
            size *= self.wavelength_m / 720
        if (largest_m := size * float(max(-low, high))) > LARGEST["m"]:
            causes = "unit and nodata" if raster_format(path) else "unit, nodata and raw.byte_order"
            raise context.error(
                key,
                f"{path} reaches {largest_m:.3g} m, which no earthquake causes. Check {causes}.",
            )
        values *= size

    def _unit(self, raster: Raster, context: Context, key: str) -> tuple[bool, float]:
        """Whether the values are phase, and the size of their unit in degrees or else metres."""
        stated, own = (
            (factor(unit, "degree"), factor(unit, "m")) for unit in (self.unit or "", raster.unit)
        )
        if self.unit and any(stated) and any(own) and stated != own:
            raise context.error(key, f"{raster.path} says {raster.unit!r}. Correct one of the two.")
        degrees, metres = stated if self.unit else own
        if not (size := degrees or metres):
            cause = f"{self.unit!r} is unknown" if self.unit else f"{raster.path} states none"
            raise context.error(key, f'{cause}. Write "m", "cm", "mm", or "rad" for phase.')
        return degrees is not None, size


def values_at(scene: Interferogram, other: Raster, rows: Any, columns: Any) -> Any:
    """Of another raster, at these pixels of the scene."""
    period = 360 if scene.crs and scene.crs.is_geographic else None
    return other.at(*scene.raster.coordinates(rows, columns), period)


def _leave_out(raster: Raster, unwanted: Any, reason: str, context: Context) -> None:
    if count := np.count_nonzero(unwanted & np.isfinite(raster.values)):
        raster.values[unwanted] = np.nan
        context.exclude(Exclusion(f"{count:,} pixels of {raster.path.name}", reason))


def _check_rows(raster: Raster, steps_km: Floats, context: Context, key: str) -> None:
    """Rows of the wrong length shear a scene, so that each differs much from the next."""
    rows = np.unique(np.linspace(0, len(raster.values) - 2, 200).astype(int).clip(0))
    down, along = (
        np.ma.median(np.ma.masked_invalid(np.abs(changes_m)))
        for changes_m in (
            raster.values[rows] - raster.values.take(rows + 1, axis=0, mode="clip"),
            np.diff(raster.values[rows]),
        )
    )
    if down > _SHEAR_RATIO * along * max(steps_km[0] / steps_km[1], 1) > 0:
        context.warn(
            f"{raster.path.name} changes {down / along:.0f} times as much from row to row as along "
            f"a row. Check that {key}.raw.shape gives the rows first."
        )
