"""Finite-fault models in the FSP format of SRCMOD and the USGS."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from seishpc.arrays import Floats
from seishpc.errors import InputError
from seishpc.io.remarks import remark
from seishpc.io.rows import Row, plain
from seishpc.io.text import read_text
from seishpc.methods.slip.job.fault_table import Anchor, ListedPatches
from seishpc.methods.slip.job.positions import Positions

_PAIR = re.compile(r"(\w+)\s*=\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)")
_SEGMENT = re.compile(r"%?\s*segment\s*#?\s*\d")
_NEEDED = ("lat", "lon", "z", "slip")
# The columns that are read, and those of the format that only repeat them or describe time.
_KNOWN = re.compile(
    r"lat|lon|z|slip|strike|dip|rake|dx|dz|x(==ew)?|y(==ns)?|sf_moment|trup|rise|(rake)?tw\d+"
)


@dataclass
class _Segment:
    line: int
    keys: dict[str, float] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)
    titles: list[str] = field(default_factory=list)
    has_titles: bool = False  # of its own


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
        are_titles = {"lat", "lon", "slip"} <= set(words)
        if not (text.startswith(("%", "#")) or are_titles or _is_heading(text)):
            segments[-1].rows.append(Row(path, number, words))
            segments[-1].titles = titles
            continue
        if _SEGMENT.match(text):
            segments.append(_Segment(number))
        if stated := re.search(
            r"coordinates are given for\s+(?:the\s+)?(top|cent)", " ".join(words)
        ):
            anchor = "top-center" if stated[1] == "top" else "center"
        if are_titles:
            # Nothing before the file's first titles is a patch, or before a segment's own.
            if not segments[-1].has_titles:
                for segment in segments[-1:] if titles else segments:
                    segment.rows.clear()
            titles, segments[-1].has_titles = words, True
        for key, value in _PAIR.findall(text):
            # Among the inversion's settings, LEN is a time.
            if not (key == "len" and words[0].startswith("invs")):
                segments[-1].keys.setdefault(key, float(value))
    return segments, anchor


def _is_heading(text: str) -> bool:
    """Whether a line that lacks its % is no patch, not even a damaged one."""
    return bool(_PAIR.search(text) or _SEGMENT.match(text)) or not re.search(r"\d", text)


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
    unknown = [title.upper() for title in titles if not _KNOWN.fullmatch(title)]
    if unknown:
        remark(f"{path.name}: columns not used: {', '.join(unknown)}.")
    locations = np.column_stack([found[title] for title in ("lat", "lon", "z")])
    if repeated := len(rows) - len(np.unique(locations, axis=0)):
        remark(
            f"{path.name}: {repeated} patches from line {rows[0].line} on have the LAT, LON and Z "
            "of another, and so lie on top of it. Check these columns; X and Y are not read."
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
