"""Finite-source models in the FSP format of SRCMOD and the USGS."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from seishpc.arrays import Floats, Integers
from seishpc.errors import InputError
from seishpc.io.fault_table import Anchor, ListedPatches
from seishpc.io.positions import Positions
from seishpc.io.rows import Row, plain
from seishpc.io.text import read_text

_PAIR = re.compile(r"(\w+)\s*=\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)")
_NEEDED = ("lat", "lon", "z", "slip")


@dataclass
class _Segment:
    line: int
    keys: dict[str, float] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)
    titles: list[str] = field(default_factory=list)


def read_fsp(path: Path, anchor: Anchor | None = None) -> ListedPatches:
    """`anchor` is needed only if the file does not say which point of a patch it lists."""
    segments, stated = _parse(path)
    header, filled = segments[0], [segment for segment in segments if segment.rows]
    if not filled:
        raise InputError(f"{path}: no patches are listed. Check that it is a whole FSP file.")
    if not (stated or anchor):
        raise InputError(
            f"{path}: no line says which point the coordinates are given for. Name it in the job: "
            'position = "top-center" or "center".'
        )
    if stated and anchor and stated != anchor:
        raise InputError(f"{path} lists the {stated} of each patch. Remove position from the job.")
    declared = header.keys.get("nsg", len(filled))
    if declared != len(filled) or any(not segment.rows for segment in segments[1:]):
        raise InputError(
            f"{path}: {len(filled)} of {max(declared, len(segments) - 1):g} segments have patches. "
            "Check that the file is whole."
        )
    parts = [_columns(path, segment, header.keys) for segment in filled]
    names = [name for name in parts[0] if all(name in part for part in parts)]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in names}
    return ListedPatches(
        [row for segment in filled for row in segment.rows],
        Positions(columns.pop("lat"), columns.pop("lon"), True),
        stated or anchor or "center",
        columns.pop("z"),
        columns,
        np.repeat(np.arange(len(filled)), [len(segment.rows) for segment in filled]),
    )


def _parse(path: Path) -> tuple[list[_Segment], Anchor | None]:
    """The first segment is the file's header, which holds the patches of a single plane."""
    segments = [_Segment(1)]
    titles: list[str] = []
    anchor: Anchor | None = None
    for number, line in enumerate(read_text(path).splitlines(), start=1):
        text = plain(line).strip().lower()
        words = text.lstrip("% \t").split()
        if not text.startswith(("%", "#")):
            if words:
                segments[-1].rows.append(Row(path, number, words))
                segments[-1].titles = titles
            continue
        if re.match(r"%\s*segment\s*#?\s*\d", text):
            segments.append(_Segment(number))
        if place := re.search(
            r"coordinates are given for\s+(?:the\s+)?(top|cent)", " ".join(words)
        ):
            anchor = "top-center" if place[1] == "top" else "center"
        if {"lat", "lon", "slip"} <= set(words):
            titles = words
        for key, value in _PAIR.findall(text):
            # Among the inversion's settings, LEN is a time.
            if not (key == "len" and words[0].startswith("invs")):
                segments[-1].keys.setdefault(key, float(value))
    return segments, anchor


def _columns(path: Path, segment: _Segment, header: Mapping[str, float]) -> dict[str, Floats]:
    rows, titles, own = segment.rows, segment.titles, segment.keys
    where = Row(path, segment.line, [])
    if not set(_NEEDED) <= set(titles):
        raise rows[0].error("no line above names the columns LAT, LON, Z and SLIP. Add one.")
    for row in rows:
        if len(row.cells) != len(rows[0].cells):
            raise row.error(
                f"{len(row.cells)} cells, where line {rows[0].line} has {len(rows[0].cells)}. "
                "Complete the row, and begin any comment with %."
            )

    def column(title: str, *keys: str) -> Floats:
        if title in titles:
            return np.array([row.number(titles.index(title), title.upper()) for row in rows])
        for value in (known[key] for known in (own, header) for key in keys if key in known):
            return np.full(len(rows), value)
        raise where.error(f"{keys[0].upper()} is missing from the header. Add it.")

    found = {title: column(title) for title in ("lat", "lon", "z")} | {
        "strike_deg": column("strike", "strk", "strike"),
        "dip_deg": column("dip", "dip"),
        "length_km": column("dx", "dx"),
        "width_km": column("dz", "dz"),
        "slip_m": column("slip"),
    }
    if "rake" in {*titles, *own, *header}:
        found["rake_deg"] = column("rake", "rake")
    for row in np.flatnonzero(np.abs(found["lat"]) > 90)[:1]:
        raise rows[row].error("LAT is beyond 90 degrees. Check the order of the columns.")
    if own.get("nsbfs", len(rows)) != len(rows):
        raise where.error(
            f"Nsbfs is {own['nsbfs']:g}, but {len(rows)} patches follow. Restore the whole file."
        )
    area_km2 = found["length_km"] @ found["width_km"]
    if (
        "dx" not in own
        and abs(own.get("len", np.nan) * own.get("wid", np.nan) / area_km2 - 1) > 0.1
    ):
        raise where.error(
            "patches of the header's Dx and Dz do not fill this segment's LEN and WID. "
            "Add a line with its own Dx and Dz."
        )
    return found


def fsp_text(
    facts: Mapping[str, float],
    patches: Mapping[str, Floats],
    segments: list[Integers],
    layers: Floats,
) -> str:
    """`patches` has a value of each column for every patch, at its centre.

    Each of `segments` lists the patches of one plane, shaped (row, column). A row of `layers` is
    top depth, vp, vs and density.
    """

    def shape(grid: Integers) -> tuple[float, ...]:
        first, strikes_deg = grid[0, 0], np.unwrap(patches["strike_deg"][grid.ravel()], period=360)
        dx_km, dz_km = patches["length_km"][first], patches["width_km"][first]
        angles_deg = strikes_deg.mean() % 360, patches["dip_deg"][first]
        return *angles_deg, dx_km * grid.shape[1], dz_km * len(grid), dx_km, dz_km

    strike, dip, length, width, dx, dz = shape(segments[0])
    rule = "% " + "-" * 90
    lines = [
        "% " + " FINITE-SOURCE RUPTURE MODEL ".center(90, "-"),
        "%",
        "% Event : static slip model from seishpc",
        "% EventTAG: seishpc",
        "%",
        "% Loc  : LAT = {latitude:.6f}  LON = {longitude:.6f}  DEP = {depth_km:.4f}".format(
            **facts
        ),
        f"% Size : LEN = {length:.6g} km  WID = {width:.6g} km  Mw = {facts['mw']:.3f}  "
        f"Mo = {facts['moment_nm']:.5e} Nm",
        f"% Mech : STRK = {strike:.4f}  DIP = {dip:.4f}  RAKE = {facts['mean_rake_deg']:.2f}  "
        f"Htop = {patches['top_km'].min():.4f} km",
        "% Rupt : HypX = 0 km  HypZ = 0 km  avTr = 0 s  avVr = 0 km/s",
        "%",
        f"% Invs : Nx = {segments[0].shape[1]}  Nz = {len(segments[0])}  Fmin = 0 Hz  Fmax = 0 Hz",
        f"% Invs : Dx = {dx:.8g} km  Dz = {dz:.8g} km",
        f"% Invs : Ntw = 1  Nsg = {len(segments)}",
        "%",
        "% VELOCITY-DENSITY STRUCTURE",
        f"% No. of layers = {len(layers)}",
        "%",
        "% DEPTH P_VEL S_VEL DENS",
        "% [km] [km/s] [km/s] [g/cm^3]",
        *("% " + " ".join(f"{value:.4f}" for value in layer) for layer in layers),
        "%",
        "% SOURCE MODEL PARAMETERS",
        f"% Nsbfs = {len(patches['slip_m'])} subfaults",
        "% X,Y,Z coordinates in km; SLIP in m; RAKE in deg; SF_MOMENT in N m",
        "% Coordinates are given for center of each subfault or segment: |'|",
        "% Origin of local coordinate system at Loc, the slip's centroid: X (EW) = 0, Y (NS) = 0",
    ]
    names = "latitude", "longitude", "east_km", "north_km", "depth_km", "slip_m", "rake_deg"
    for number, grid in enumerate(segments, start=1):
        if len(segments) > 1:
            strike, dip, length, width, dx, dz = shape(grid)
            lines += [
                rule,
                f"% SEGMENT # {number}: STRIKE = {strike:.4f} deg  DIP = {dip:.4f} deg",
                f"% LEN = {length:.8g} km  WID = {width:.8g} km",
                f"% Dx = {dx:.8g} km  Dz = {dz:.8g} km",
                f"% depth to top: Z2top = {patches['top_km'][grid].min():.4f} km",
                f"% Nsbfs = {grid.size} subfaults",
            ]
        lines += ["% LAT LON X==EW Y==NS Z SLIP RAKE SF_MOMENT", rule]
        lines += [
            " ".join(f"{patches[name][patch]:12.7f}" for name in names)
            + f" {patches['moment_nm'][patch]:.5e}"
            for patch in grid.ravel()
        ]
    return "\n".join(lines) + "\n"
