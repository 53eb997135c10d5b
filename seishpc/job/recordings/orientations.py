"""Where the channels of a sensor point, from metadata, SAC headers and names."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

_NOMINAL_AZIMUTH_DEG = {"N": 0.0, "E": 90.0}
# A channel that is farther than this from its letter's direction is nearer to another's.
_CONTRARY_DEG = 45.0
# SEED keeps the letters N and E for channels within this of their directions.
SAME_DIRECTION_DEG = 5.0


@dataclass(frozen=True)
class Stated:
    """All that is said of one channel's direction. None is not stated."""

    letter: str
    azimuth_deg: float | None  # by the metadata
    dip_deg: float | None
    cmpaz: float | None  # by the SAC header
    cmpinc: float | None


@dataclass
class Pointing:
    azimuth_deg: float
    dip_deg: float
    cautions: list[str] = field(default_factory=list)


def angle_between_deg(first_deg: float, second_deg: float) -> float:
    return abs((first_deg - second_deg + 180) % 360 - 180)


def pointings(sensor: Sequence[Stated], back_azimuth_deg: float) -> list[Pointing | str]:
    """Each channel's direction, or why it has none. Channels are judged together, since zeros
    that stand for "unknown" show only in that all channels have them.
    """
    letters = {one.letter for one in sensor}
    # Among the letters 1, 2 and 3 any may be the vertical.
    level = set("NE" if "3" in letters and "Z" not in letters else "NE12")
    sensor, cautions = _without_placeholders(sensor, level)
    seed_dips = any(one.cmpinc == -90 for one in sensor)
    dips_deg = [_dip_deg(one, level, seed_dips) for one in sensor]
    steep = sum(
        one.letter in level and abs(dip_deg or 0) > _CONTRARY_DEG
        for one, dip_deg in zip(sensor, dips_deg, strict=True)
    )
    found: list[Pointing | str] = []
    for one, dip_deg, caution in zip(sensor, dips_deg, cautions, strict=True):
        if one.letter in ("R", "T"):
            # Headers of rotated traces often hold the azimuth at the source, so the name decides.
            found.append(Pointing(back_azimuth_deg + (180 if one.letter == "R" else 270), 0.0))
        elif dip_deg is None:
            found.append("its orientation is unknown")
        elif one.letter == "Z":
            found.append(_vertical(one, dip_deg, steep))
        else:
            found.append(_other(one, dip_deg, one.letter in level, steep, caution))
    _note_skew(found)
    return found


def _without_placeholders(
    sensor: Sequence[Stated], level: set[str]
) -> tuple[list[Stated], list[str]]:
    """Two horizontals cannot both point north."""
    cleaned, cautions = list(sensor), [""] * len(sensor)
    places = [index for index, one in enumerate(sensor) if one.letter in level]
    if len(places) < 2:
        return cleaned, cautions
    if all(sensor[index].cmpaz == 0 for index in places):
        for index in places:
            cmpinc = sensor[index].cmpinc or None
            cleaned[index] = replace(cleaned[index], cmpaz=None, cmpinc=cmpinc)
            cautions[index] = "the SAC headers give both horizontals a cmpaz of 0"
    if all(sensor[index].azimuth_deg == 0 for index in places):
        for index in places:
            cleaned[index] = replace(cleaned[index], azimuth_deg=None)
            cautions[index] = "the metadata give both horizontals an azimuth of 0"
    return cleaned, cautions


def _dip_deg(one: Stated, level: set[str], seed_dips: bool) -> float | None:
    if one.dip_deg is not None:
        return one.dip_deg
    is_level = one.letter in level
    if one.cmpinc is None:
        return -90.0 if one.letter == "Z" else 0.0 if is_level else None
    # Some writers put the SEED dip in cmpinc: -90 on a vertical and 0 on a horizontal.
    if one.cmpinc == -90 or (one.cmpinc == 0 and (seed_dips or is_level)):
        return one.cmpinc
    return one.cmpinc - 90


def _vertical(one: Stated, dip_deg: float, steep: int) -> Pointing | str:
    azimuth_deg = one.cmpaz if one.azimuth_deg is None else one.azimuth_deg
    header_deg = 90.0 if one.cmpinc == 180 else -90.0 if one.cmpinc in (0, -90) else None
    if abs(dip_deg) > _CONTRARY_DEG:
        pointing = Pointing(azimuth_deg or 0.0, dip_deg)
        if header_deg is not None and header_deg * dip_deg < 0:
            pointing.cautions.append(
                f"the metadata's dip of {dip_deg:g} is used, but SAC's cmpinc is {one.cmpinc:g}"
            )
        return pointing
    if one.dip_deg is None:
        return f"it is named as a vertical, but its cmpinc is {one.cmpinc:g}"
    # Beside one steep horizontal, two cables may really have been swapped.
    if dip_deg != 0 or steep == 1:
        return f"it is named as a vertical, but its dip is {dip_deg:g}"
    way = "pointing down, as cmpinc says" if header_deg == 90 else "upright"
    caution = f"a dip of 0 contradicts the name of a vertical, which is taken as {way}"
    return Pointing(0.0, header_deg or -90.0, [caution])


def _other(one: Stated, dip_deg: float, is_level: bool, steep: int, doubt: str) -> Pointing | str:
    cautions = []
    if is_level and abs(dip_deg) > _CONTRARY_DEG:
        if abs(dip_deg) != 90 or steep < 2:
            return f"it is named as a horizontal, but its dip is {dip_deg:g}"
        cautions.append(
            f"a dip of {dip_deg:g} contradicts the name of a horizontal, which is taken as level"
        )
        dip_deg = 0.0
    # A header that has been set outranks metadata that give only half of a direction.
    sources = [("the metadata", one.azimuth_deg), ("the SAC header", one.cmpaz)]
    if one.dip_deg is None:
        sources.reverse()
    given = [(name, angle_deg) for name, angle_deg in sources if angle_deg is not None]
    nominal_deg = 0.0 if abs(dip_deg) == 90 else _NOMINAL_AZIMUTH_DEG.get(one.letter)
    if not given:
        if nominal_deg is None:
            return f"its orientation is unknown{': ' if doubt else ''}{doubt}"
        cautions += [f"{doubt}, so their names are used"] if doubt else []
        return Pointing(nominal_deg, dip_deg, cautions)
    (source, azimuth_deg), (other, other_deg) = given[0], given[-1]
    if doubt and one.azimuth_deg is None:
        cautions.append(f"{doubt}, so the SAC headers are used")
    if angle_between_deg(azimuth_deg, other_deg) > SAME_DIRECTION_DEG:
        cautions.append(
            f"the azimuth of {azimuth_deg:g} in {source} is used, not {other_deg:g} in {other}"
        )
    off_deg = angle_between_deg(azimuth_deg, _NOMINAL_AZIMUTH_DEG.get(one.letter, azimuth_deg))
    if _CONTRARY_DEG < off_deg < 180 - _CONTRARY_DEG:
        cautions.append(f"an azimuth of {azimuth_deg:g} is used, though the name says {one.letter}")
    return Pointing(azimuth_deg, dip_deg, cautions)


def _note_skew(found: Sequence[Pointing | str]) -> None:
    horizontals = [one for one in found if isinstance(one, Pointing) and one.dip_deg == 0]
    if len(horizontals) == 2:
        apart_deg = angle_between_deg(*(one.azimuth_deg for one in horizontals))
        if abs(apart_deg - 90) > 2 * SAME_DIRECTION_DEG:
            caution = f"the horizontals are used as stated, {apart_deg:g} degrees apart"
            horizontals[1].cautions.append(caution)
