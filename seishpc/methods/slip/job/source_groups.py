"""What a search for simple sources writes to its result file."""

from collections.abc import Mapping

import numpy as np

from seishpc.arrays import Floats, wrapped_deg
from seishpc.earth.geodesy import Coordinates
from seishpc.earth.local_frame import north_turn_deg
from seishpc.greens.static.elastic_earth import ElasticEarth
from seishpc.groups import Array, ResultGroup, axis, columns_of, table
from seishpc.methods.slip.job.groups import location_values
from seishpc.methods.slip.job.source_table import KEYS
from seishpc.methods.slip.moment_errors import CRUST
from seishpc.methods.slip.simple_sources import PLACE, STRENGTH, Source
from seishpc.methods.slip.source_errors import error_sizes
from seishpc.methods.slip.source_grading import plane_verdict
from seishpc.methods.slip.source_search import SourceSearch
from seishpc.source.tensor import mw_from_moment

_ANGLES = "strike_deg", "dip_deg", "rake_deg"
_SIZES = "slip_m", "opening_m", "volume_m3", "top_km", "depth_km", "length_km", "width_km"


def source_keys(source: Source, values: Floats, origin: Coordinates | None) -> dict[str, float]:
    """A source by the keys of a job. With an origin, the strike counts from true north."""
    place = location_values("", values[PLACE], origin)
    keys = {name[1:]: value for name, value in place.items() if name != "_depth_km"}
    keys |= {name: float(values[index]) for name, index in KEYS[source.type].items()}
    if origin and "strike_deg" in keys:
        turn_deg = wrapped_deg(north_turn_deg(origin, keys["latitude"], keys["longitude"]))
        keys["strike_deg"] -= float(turn_deg)
    if "strike_deg" in keys:
        keys["strike_deg"] %= 360
    return keys


def estimates(
    search: SourceSearch,
    values: Floats,
    origin: Coordinates | None,
    stiffening: float = 1.0,
    crust_share: float = 0.0,
) -> dict[str, float]:
    """The values of `best`.

    The rigidity is moved toward a usual crust's by `crust_share`, and multiplied by `stiffening`.
    """
    found: dict[str, float] = {}
    total_nm = 0.0
    for number, (source, own) in enumerate(zip(search.sources, values, strict=True), start=1):
        keys = source_keys(source, own, origin)
        row = {name: keys[name] for name in _ANGLES if name in keys}
        if source.type == "fault":
            stated_nm, usual_nm = (
                source.moment_nm(own, e) for e in (search.earth, ElasticEarth(CRUST))
            )
            moment_nm = (
                stiffening * stated_nm * (usual_nm / stated_nm if stated_nm else 1) ** crust_share
            )
            total_nm += moment_nm
            row |= _magnitude(moment_nm)
        elif source.type != "mogi":
            row["volume_m3"] = float(own[STRENGTH] * source.planes(own).area_m2[0])
        row |= {name: keys[name] for name in _SIZES if name in keys} | keys
        if source.type in ("fault", "dike"):
            row |= location_values("centroid", source.centre_km(own), origin)
        prefix = f"source{number}_" * (len(values) > 1)
        found |= {prefix + name: value for name, value in row.items()}
    return (_magnitude(total_nm) if len(values) > 1 and search.others else {}) | found


def planes_group(search: SourceSearch, origin: Coordinates | None) -> ResultGroup:
    """Both nodal planes of each fault, with the one that was taken first."""
    rows, fault = [], Source.of("fault")
    for number, other in search.others.items():
        pair = search.values[number], fault.conventional(other.values[number])
        for values, verdict in zip(pair, (plane_verdict(other.margin), "other"), strict=True):
            keys = source_keys(fault, values, origin)
            rows.append(
                {
                    "source": number + 1,
                    "plane": verdict,
                    **{name: keys[name] for name in (*_ANGLES, "length_km", "width_km")},
                    "centroid_depth_km": fault.centre_km(values)[2],
                    "mw": _magnitude(fault.moment_nm(values, search.earth))["mw"],
                    "margin": other.margin * (-1 if verdict == "other" else 1),
                }
            )
    return table("row", **columns_of(rows))


def errors_group(search: SourceSearch) -> ResultGroup:
    noise, errors = error_sizes(search.factors)
    sizes = {f"noise of data {n}": factor for n, factor in enumerate(noise.tolist(), start=1)}
    sizes |= {name.replace("_", " "): size for name, size in errors.items()}
    return table("error", error=list(sizes), size=list(sizes.values()))


def outlines_group(search: SourceSearch) -> ResultGroup:
    """All corners of a sphere are its centre. What has no other plane has NaN for it."""
    corners_km = np.full((2, len(search.sources), 4, 3), np.nan)
    for number, (source, own) in enumerate(zip(search.sources, search.values, strict=True)):
        corners_km[0, number] = (
            own[PLACE] if source.type == "mogi" else source.planes(own).corners_km
        )
        if other := search.others.get(number):
            corners_km[1, number] = source.planes(other.values[number]).corners_km
    axes = "source", "corner", "axis"
    return {
        **axis("axis", ["north", "east", "depth"]),
        **table(
            "source",
            source=np.arange(len(search.sources)) + 1,
            type=[source.type for source in search.sources],
        ),
        "corners_km": Array(corners_km[0], axes),
        "other_plane_corners_km": Array(corners_km[1], axes),
    }


def fault_text(keys: Mapping[str, object]) -> str:
    """A [[fault]] table of numbers and lists of numbers."""
    return "\n".join(["[[fault]]", *(f"{name} = {value}" for name, value in keys.items())])


def _magnitude(moment_nm: float) -> dict[str, float]:
    mw = float(mw_from_moment(moment_nm)) if moment_nm > 0 else np.nan
    return {"moment_nm": moment_nm, "mw": mw}
