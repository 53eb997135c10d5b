"""Which sensor and component each trace is of, by its codes, or else its file and headers."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path

from seishpc.io.waveforms import Codes, Heading, Label

_LETTERS = "ZNERT123UVW"
_SEED_CHANNEL = re.compile(r"[FGDCESHBMLV][HLNGPXY][ZNERT12]")
# Of K-NET and KiK-net, whose sensors are 1 and 2.
_JAPANESE = {"UD": "Z", "NS": "N", "EW": "E"}
# Beyond this, headers are of different channels rather than of one that was surveyed again.
_OTHER_CHANNEL_DEG = 45.0


@dataclass(eq=False)
class NamedChannel:
    codes: Codes
    letter: str  # of the component; Z for any name of a vertical
    headings: list[Heading] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)

    @property
    def code(self) -> str:
        return ".".join(self.codes)

    @property
    def headers(self) -> dict[str, float]:
        """Of the segment that is nearest to the origin."""
        return min(self.headings, key=lambda h: max(h.span_s[0], -h.span_s[1], 0)).headers


def group_by_sensor(headings: Sequence[Heading]) -> dict[str, list[NamedChannel]]:
    """By NET.STA.LOC.BH. A channel without a band code joins its station's only sensor."""
    sites, sensors = defaultdict(list), defaultdict(list)
    for heading in headings:
        sites[heading.label.codes[:3]].append(heading)
    for site, own in sites.items():
        shared = _shared_names({heading.label for heading in own})
        names = [_channel_name(heading, shared) for heading in own]
        parts = {name: _band_and_letter(name, set(names)) for name in names}
        # Some programs write ?? for the band of a trace that they have rotated.
        bands = {band for band, _ in parts.values() if band.strip("?")}
        channels: dict[str, NamedChannel] = {}
        for heading, name in zip(own, names, strict=True):
            (band, letter), stated = parts[name], heading.label.codes[3]
            renamed = stated and name != stated
            if len(name.lstrip("?")) == 1 and len(bands) == 1:
                (band,) = bands
                name = band + name[-1]
            if name not in channels:
                channels[name] = NamedChannel((*site, name), letter)
                sensors[".".join([*site, band])].append(channels[name])
            channels[name].headings.append(heading)
            if renamed:
                channels[name].cautions.append(
                    f"the headers call the channel {stated}, which does not tell its component, "
                    "so the file's name or its orientation is used"
                )
    return {name: sorted(sensors[name], key=lambda c: c.codes) for name in sorted(sensors)}


def _shared_names(labels: set[Label]) -> set[str]:
    """Names that a site gives to channels which point different ways."""
    return {
        first.codes[3]
        for first, second in combinations(labels, 2)
        if first.codes == second.codes
        and any(
            abs((one - other + 90) % 180 - 90) > _OTHER_CHANNEL_DEG
            for one, other in zip(first[1:], second[1:], strict=True)
            if one is not None and other is not None
        )
    }


def _channel_name(heading: Heading, shared: set[str]) -> str:
    (_, station, _, name), azimuth_deg, inclination_deg = heading.label
    if name not in shared and (len(name) > 1 or (name and name.upper() in _LETTERS)):
        return name
    words = re.split(r"[._]", Path(heading.source).name.upper().replace(station.upper(), "", 1))
    if len(words) > 1 and words[-1] in tuple("ZNERT12"):
        return name[:-1] + words[-1]
    if found := [word for word in words if _SEED_CHANNEL.fullmatch(word)]:
        return found[-1]
    band = name if len(name) == 2 else name[:-1]
    if inclination_deg in (0, 180) and not azimuth_deg:
        return band + "Z"
    if inclination_deg == 90 and azimuth_deg is not None:
        return band + {0.0: "N", 90.0: "E"}.get(azimuth_deg, "12"[int(azimuth_deg % 180 // 90)])
    return name


def _band_and_letter(name: str, names: set[str]) -> tuple[str, str]:
    """`names` are those of all channels at the site."""
    if name[:2].upper() in _JAPANESE and name[2:] in ("", "1", "2"):
        return name[2:], _JAPANESE[name[:2].upper()]
    # Hi-net puts the component first: UB, NB and EB.
    if len(name) == 2 and name[0] in "UNE" and "U" + name[1] in names and name[1] not in "ZNE":
        return name[1], name[0].replace("U", "Z")
    band, letter = name[:-1], name[-1:].upper()
    # U is up, unless it is one of the three oblique axes U, V and W.
    if letter == "U" and not {band + "V", band + "W"} & names:
        letter = "Z"
    return band, letter
