"""The [[source]] tables of a geometry job."""

from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from seishpc.arrays import Floats
from seishpc.earth.local_frame import north_turn_deg
from seishpc.job.context import Context
from seishpc.job.schema import (
    ONE_OR_MORE,
    Config,
    Depth,
    Latitude,
    Longitude,
    NonNegative,
    Positive,
)
from seishpc.methods.slip import simple_sources as simple
from seishpc.methods.slip.job.fault import Frame
from seishpc.methods.slip.job.positions import Positions
from seishpc.methods.slip.simple_sources import Source, SourceType

_PLACE = {
    **dict.fromkeys(("north_km", "latitude"), simple.NORTH),
    **dict.fromkeys(("east_km", "longitude"), simple.EAST),
}
_SHAPE = {
    "strike_deg": simple.STRIKE,
    "dip_deg": simple.DIP,
    "length_km": simple.LENGTH,
    "width_km": simple.WIDTH,
}
# Beside its place, the keys of each type of source and the value that each of them bounds.
KEYS: dict[str, dict[str, int]] = {
    "fault": {"top_km": simple.DEPTH, **_SHAPE, "rake_deg": simple.RAKE, "slip_m": simple.STRENGTH},
    "dike": {"top_km": simple.DEPTH, **_SHAPE, "opening_m": simple.STRENGTH},
    "sill": {"depth_km": simple.DEPTH, **_SHAPE, "opening_m": simple.STRENGTH},
    "mogi": {"depth_km": simple.DEPTH, "volume_m3": simple.STRENGTH},
}
_FARTHEST_KM = 2000.0


def _fixed_or_range(values: tuple[float, ...]) -> tuple[float, ...]:
    if len(values) not in (1, 2) or values[0] > values[-1]:
        raise ValueError("this is no fixed value or rising range. Write one such as 5 or [2, 8].")
    return values


_ENDS = AfterValidator(_fixed_or_range)
Range = Annotated[tuple[float, ...], ONE_OR_MORE, _ENDS]
PositiveRange = Annotated[tuple[Positive, ...], ONE_OR_MORE, _ENDS]
_Dip = Annotated[float, Field(ge=0, lt=180)]


class SourceConfig(Config):
    """One source to be found. Each key but `type` is a fixed value or a range [low, high]."""

    type: SourceType = "fault"
    """A rectangle that slips, one that opens and is steep or flat, or a small sphere."""
    latitude: Annotated[tuple[Latitude, ...], ONE_OR_MORE, _ENDS] | None = None
    """Of the middle of a fault's or dike's top edge, and of the centre of a sill or sphere."""
    longitude: Annotated[tuple[Longitude, ...], ONE_OR_MORE, _ENDS] | None = None
    """Of the same point as the latitude."""
    north_km: Range | None = None
    """North of the origin, in place of latitude."""
    east_km: Range | None = None
    """East of the origin, in place of longitude."""
    top_km: Annotated[tuple[Depth, ...], ONE_OR_MORE, _ENDS] | None = None
    """Depth of a fault's or dike's top edge."""
    depth_km: PositiveRange | None = None
    """Depth of the centre of a sill or sphere."""
    strike_deg: Range | None = None
    """The plane dips to the right of this direction. A range may pass north, as [340, 380]."""
    dip_deg: Annotated[tuple[_Dip, ...], ONE_OR_MORE, _ENDS] | None = None
    """By default a sill is flat, and a dike lies within 45 degrees of the vertical."""
    length_km: PositiveRange | None = None
    """Along strike."""
    width_km: PositiveRange | None = None
    """Down dip."""
    rake_deg: Range | None = None
    """Of a fault's slip."""
    slip_m: Annotated[tuple[NonNegative, ...], ONE_OR_MORE, _ENDS] | None = None
    """Of a fault."""
    opening_m: Range | None = None
    """Of a dike or sill; negative if it closes."""
    volume_m3: Range | None = None
    """By which a sphere swells; negative if it shrinks."""

    @model_validator(mode="after")
    def _of_its_type(self) -> Self:
        given = {name for name in self.model_fields_set - {"type"} if getattr(self, name)}
        if extra := sorted(given - {*_PLACE, *KEYS[self.type]}):
            raise ValueError(
                f'type = "{self.type}" has no {" or ".join(extra)}. Beside its place it takes '
                f"{', '.join(KEYS[self.type])}."
            )
        if given & {"latitude", "longitude"} and given & {"north_km", "east_km"}:
            raise ValueError("give latitude and longitude, or north_km and east_km, and not both.")
        for name in given & {"strike_deg", "rake_deg"}:
            if np.ptp(getattr(self, name)) > 360:
                raise ValueError(f"{name} spans over 360 degrees. Leave it out to allow any.")
        for name in given & {"slip_m", "opening_m", "volume_m3"}:
            if not any(getattr(self, name)):
                raise ValueError(f"{name} = 0 moves nothing. Give another value, or leave it out.")
        if self.type != "sill" and self.dip_deg and not 1 <= np.mean(self.dip_deg) <= 179:
            raise ValueError(f"a {self.type} needs a dip of 1 degree or more. Give one.")
        if self.type == "sill" and self.dip_deg and self.width_km and self.depth_km:
            rise_km = self.width_km[0] / 2 * np.sin(np.radians(self.dip_deg)).min()
            if rise_km >= self.depth_km[-1]:
                raise ValueError("the sill would rise above the ground. Deepen or flatten it.")
        return self

    @property
    def unknowns(self) -> int:
        names = {**_PLACE, **KEYS[self.type]}
        fixed = {
            names[name] for name in names if (ends := getattr(self, name)) and not np.ptp(ends)
        }
        fixed |= {simple.DIP} if self.type == "sill" and not self.dip_deg else set()
        return len(set(names.values()) - fixed)

    def source(self, frame: Frame, peak_km: Floats, context: Context, key: str) -> Source:
        """`peak_km` is where the ground moves most, and stands for a place that is not stated."""
        names = {"north_km": simple.NORTH, "east_km": simple.EAST, **KEYS[self.type]}
        ends = {names[name]: np.array(getattr(self, name)) for name in names if getattr(self, name)}
        if self.north_km or self.east_km or self.latitude or self.longitude:
            geographic = bool(self.latitude or self.longitude)
            frame.check(Positions(peak_km[:1], peak_km[1:], geographic), context, key)
        place_km = np.array([np.mean(ends.get(axis, peak_km[axis])) for axis in range(2)])
        if origin := frame.origin:
            usual = origin.to_geographic(*place_km)
            latitude, longitude = (
                np.mean(self.latitude or usual[0]),
                np.mean(self.longitude or usual[1]),
            )
            if self.latitude:
                ends[simple.NORTH] = origin.to_local_km(self.latitude, longitude)[0]
            if self.longitude:
                ends[simple.EAST] = origin.to_local_km(latitude, self.longitude)[1]
            if self.strike_deg:
                ends[simple.STRIKE] += north_turn_deg(origin, latitude, longitude)
            place_km = np.array(origin.to_local_km(latitude, longitude))
        if (apart_km := np.linalg.norm(place_km - peak_km)) > _FARTHEST_KM:
            raise context.error(
                key, f"it lies {apart_km:.0f} km from the data. Check its coordinates and signs."
            )
        if self.type != "sill" and self.dip_deg:
            ends[simple.DIP] = ends[simple.DIP].clip(1, 179)
        return Source.of(self.type, {n: (own.min(), own.max()) for n, own in ends.items()})
