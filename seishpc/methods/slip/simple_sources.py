"""Sources of a few parameters: rectangles of uniform slip or opening, and Mogi's sphere."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from seishpc.arrays import Booleans, Floats
from seishpc.earth.layered import poisson_ratio
from seishpc.greens.static.dislocation import HalfSpace
from seishpc.greens.static.elastic_earth import ElasticEarth
from seishpc.source.faults import Planes, plane_axes, slip_parts

SourceType = Literal["fault", "dike", "sill", "mogi"]
# A source's values, in km and degrees. The place is the middle of the top edge of a fault or dike,
# and the centre of a sill or sphere. The strength is the slip or opening in m, or the volume in m3.
NORTH, EAST, DEPTH, STRIKE, DIP, LENGTH, WIDTH, RAKE, STRENGTH = range(9)
VALUE_NAMES = "northing", "easting", "depth", "strike", "dip", "length", "width", "rake", "strength"
PLACE, ANGLES = slice(NORTH, DEPTH + 1), [STRIKE, DIP, RAKE]
_THINNEST_ROOF_KM = 0.01
_POINT_FRACTION = 0.02  # of its depth: the side of the cracks that stand for a sphere in layers


@dataclass(frozen=True, eq=False)
class Source:
    """The bounds of one source's values. Equal bounds fix a value."""

    type: SourceType
    low: Floats
    high: Floats
    stated: Booleans  # by the user, and not taken from the data

    @staticmethod
    def of(type: SourceType, bounds: dict[int, tuple[float, float]] | None = None) -> "Source":
        """What `bounds` leave open is NaN until `within` fills it."""
        ends = np.full((STRENGTH + 1, 2), np.nan)
        for index, pair in (bounds or {}).items():
            ends[index] = pair
        return Source(type, ends[:, 0], ends[:, 1], np.isfinite(ends[:, 0]))

    def within(self, sites_km: Floats) -> "Source":
        """With the open bounds as wide as sites that span so far could tell."""
        span_km = max(float(np.ptp(sites_km, axis=0).max()), 0.1)
        ends = np.tile([-np.inf, np.inf], (STRENGTH + 1, 1))
        ends[:DEPTH] = np.transpose([sites_km.min(axis=0), sites_km.max(axis=0)])
        ends[:DEPTH] += [-span_km, span_km]
        ends[DEPTH] = 0 if self.type in ("fault", "dike") else 1e-3 * span_km, span_km
        ends[DIP] = (0, 0) if self.type == "sill" else (1, 179 if self.may_tip_over else 90)
        if self.type == "dike":
            ends[DIP] = 45, 135
        ends[[LENGTH, WIDTH]] = 1e-3 * span_km, 3 * span_km
        if self.type == "fault":
            ends[STRENGTH, 0] = 0
        else:
            ends[RAKE] = 0
        if self.type == "mogi":
            ends[STRIKE:RAKE] = 1
        low, high = np.where(self.stated, [self.low, self.high], ends.T)
        return replace(self, low=low, high=high)

    def bounded(self, index: int, low: float, high: float) -> "Source":
        here = np.arange(STRENGTH + 1) == index
        return replace(
            self, low=np.where(here, low, self.low), high=np.where(here, high, self.high)
        )

    @property
    def may_tip_over(self) -> bool:
        """Whether a dip beyond 90 degrees may be rewritten with the opposite strike."""
        return not self.stated[[STRIKE, DIP, RAKE]].any()

    @property
    def slips_freely(self) -> bool:
        """If so, both parts of the slip are linear unknowns."""
        return self.type == "fault" and not self.stated[RAKE:].any()

    @property
    def searched(self) -> Booleans:
        """The values that are neither fixed nor linear."""
        searched = self.low < self.high
        searched[RAKE if self.slips_freely else STRENGTH :] = False
        return searched

    def planes(self, values: Floats) -> Planes:
        """A rectangle for each row of `values`."""
        values = np.atleast_2d(values)
        places_km = values[:, PLACE]
        if self.type == "sill":
            down = plane_axes(values[:, STRIKE], values[:, DIP])[:, 1]
            places_km = places_km - down * values[:, [WIDTH]] / 2
            places_km[:, 2] = np.maximum(places_km[:, 2], _THINNEST_ROOF_KM)
        return Planes(*places_km.T, *values[:, STRIKE:RAKE].T)

    def centre_km(self, values: Floats) -> Floats:
        return values[PLACE] if self.type == "mogi" else self.planes(values).centre_km[0]

    def side_km(self, values: Floats) -> float:
        """The root of the area."""
        return 0.0 if self.type == "mogi" else float(np.sqrt(values[LENGTH] * values[WIDTH]))

    def reach_km(self, values: Floats) -> float:
        """About how far from the source the ground moves."""
        return self.side_km(values) + values[DEPTH]

    def moment_nm(self, values: Floats, earth: ElasticEarth) -> float:
        """Of a fault, with the mean rigidity over its depths."""
        plane, model = self.planes(values), earth.model
        heights_km = model.thickness_between_km(plane.top_km[0], plane.bottom_km[0] + 1e-6)
        rigidity_pa = np.average(model.rigidity_pa, weights=heights_km)
        return float(rigidity_pa * plane.area_m2[0] * values[STRENGTH])

    def slip_m(self, values: Floats) -> Floats:
        """The three parts of a rectangle's slip."""
        slips = self.type == "fault"
        return values[STRENGTH] * slip_parts(float(slips), values[RAKE], float(not slips))

    def responses(
        self, values: Floats, sites_km: Floats, directions: Floats, poisson: float
    ) -> Floats:
        """In a half-space, for unit strength. Shaped (row of values, linear unknown, site)."""
        if self.type == "mogi":
            return mogi_responses(values[:, PLACE], sites_km, directions, poisson)[:, None]
        engine = HalfSpace(self.planes(values), poisson, 1.0)
        if self.type != "fault":
            return engine.responses(sites_km, directions, 3)[:, 2:]
        parts = engine.responses(sites_km, directions, 2)
        if self.slips_freely:
            return parts
        return slip_parts(1.0, values[:, RAKE])[:, None, :2] @ parts

    def dislocations(self, values: Floats, earth: ElasticEarth) -> tuple[Planes, Floats]:
        """Rectangles and their three parts of slip, for any engine.

        A sphere that swells by V has the moment (lambda + 2 mu) V. Three crossed cracks that each
        open by P have (3 lambda + 2 mu) P.
        """
        if self.type != "mogi":
            return self.planes(values), self.slip_m(values)[None]
        model, side_km = earth.model, _POINT_FRACTION * values[DEPTH]
        poisson = poisson_ratio(model.vp_km_s, model.vs_km_s)[model.layer_at(values[DEPTH])]
        angles_deg = np.array([[0, 90, 0], [90, 90, 0]])
        tops_km = values[PLACE] - plane_axes(*angles_deg)[:, 1] * side_km / 2
        opening_m = values[STRENGTH] * (1 - poisson) / (1 + poisson) / (1e3 * side_km) ** 2
        north_km, east_km, top_km = tops_km.T
        cracks = Planes(north_km, east_km, top_km, angles_deg[0], angles_deg[1], side_km, side_km)
        return cracks, slip_parts(0.0, 0.0, np.full(3, opening_m))

    def conventional(self, values: Floats) -> Floats:
        """The same source with its angles in their usual ranges, where the job left them free."""
        values = values.copy()
        if self.may_tip_over and values[DIP] > 90:
            values = tipped_over(values)
        if self.type == "sill" and not self.stated[STRIKE:RAKE].any():
            if values[LENGTH] < values[WIDTH]:
                values[[STRIKE, LENGTH, WIDTH]] = values[STRIKE] + 90, values[WIDTH], values[LENGTH]
            values[STRIKE] %= 180
        if not self.stated[STRIKE]:
            values[STRIKE] %= 360
        if not self.stated[RAKE]:
            values[RAKE] = (values[RAKE] + 180) % 360 - 180
        return values


def tipped_over(values: Floats) -> Floats:
    """The same rectangle and slip, described from its other end."""
    tipped = values.copy()
    tipped[[STRIKE, DIP, RAKE]] = values[STRIKE] + 180, 180 - values[DIP], -values[RAKE]
    return tipped


def mogi_responses(
    centres_km: Floats, sites_km: Floats, directions: Floats, poisson: float
) -> Floats:
    """Motion in m for each m3 by which a small sphere swells, shaped (centre, site).

    It is ``(1 - poisson) / pi * x / |x|^3``, where x runs from the centre to the site (Mogi 1958;
    Segall 2010, chapter 7).
    """
    apart_km = np.column_stack([sites_km, np.zeros(len(sites_km))]) - centres_km[:, None]
    along_km = np.einsum("csi,si->cs", apart_km, directions)
    return (1 - poisson) / np.pi * 1e-6 * along_km / np.square(apart_km).sum(axis=2) ** 1.5
