"""What all response files together say of a channel, and whether they agree."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from seishpc.io.responses import ANY_LOCATION, ChannelInfo
from seishpc.io.station_coordinates import StationCoordinates
from seishpc.io.waveforms import Codes
from seishpc.job.input_policy import contradiction, some_of
from seishpc.job.recordings.orientations import SAME_DIRECTION_DEG, angle_between_deg
from seishpc.signal.instrument import Calibration

_PROBE_HZ = np.array([0.02, 0.2])
_SAME_GAIN = 0.05


@dataclass(frozen=True)
class Statements:
    """Every entry that holds for one channel at the time of the event."""

    infos: tuple[ChannelInfo, ...]
    cautions: tuple[str, ...] = ()
    lack: str = ""  # why there is none
    directions: tuple[ChannelInfo, ...] = ()  # by `station_file`, which holds no responses

    def with_directions(self, listed: StationCoordinates, codes: Codes) -> "Statements":
        directions = tuple(
            ChannelInfo("station_file", codes, "", azimuth_deg=azimuth_deg, dip_deg=dip_deg)
            for azimuth_deg, dip_deg in listed.pointings(".".join(codes))
        )
        return replace(self, directions=directions)

    def angles_deg(self, vertical: bool) -> tuple[float | None, float | None] | str:
        """Azimuth and dip, or how the entries differ."""
        found = []
        for name in ("azimuth", "dip"):
            stated = [
                (getattr(info, f"{name}_deg"), info) for info in (*self.infos, *self.directions)
            ]
            stated = [pair for pair in stated if pair[0] is not None]
            differ = contradiction(
                stated, lambda a, b: angle_between_deg(a[0], b[0]) <= SAME_DIRECTION_DEG
            )
            if differ and not (vertical and name == "azimuth"):
                (first_deg, first), (second_deg, second) = differ
                return f"{_both(first, second)} give the {name}s {first_deg:g} and {second_deg:g}"
            found.append(stated[0][0] if stated else None)
        return found[0], found[1]


class Metadata:
    def __init__(self, infos: Iterable[ChannelInfo]) -> None:
        self._by_station = defaultdict(list)
        for info in infos:
            self._by_station[info.codes[1].upper()].append(info)

    def of_station(self, codes: Codes) -> list[ChannelInfo]:
        """Entries of any of its channels. A network that is not stated matches any."""
        infos = self._by_station.get(codes[1].upper(), [])
        return [info for info in infos if not codes[0] or info.codes[0] in ("", codes[0])]

    def of_channel(self, codes: Codes, loosely: bool) -> Statements:
        """`loosely` lets the only entry of a component serve, where codes are incomplete."""
        network, _, location, channel = codes
        infos = [info for info in self.of_station(codes) if info.codes[3]]
        if exact := [
            i for i in infos if i.codes[2:] in ((location, channel), (ANY_LOCATION, channel))
        ]:
            return Statements(tuple(exact))
        near = [
            info
            for info in infos
            if (info.codes[2] in (location, ANY_LOCATION) or not (network or location))
            # ISOLA calls every sensor BH.
            and (info.codes[3] == channel or len(channel) == 1 or info.codes[2] == ANY_LOCATION)
            and info.codes[3][-1] == channel[-1:]
        ]
        if loosely and len({info.codes for info in near}) == 1:
            caution = f"no entry has its codes, so that of {_name(near[0])} is used"
            return Statements(tuple(near), (caution,))
        others = sorted({_name(info) for info in infos if info.codes[3][-1] == channel[-1:]})
        hint = f"; the metadata have {some_of(others, 3)}" if others else ""
        return Statements((), (), f"no response at the event's time{hint}")


def agreed_calibration(_: None, statements: Statements) -> Calibration | str:
    """The one instrument that all entries give, or why there is none. This is a task."""
    found = [(info.calibration(), info) for info in statements.infos]
    usable = [(one, info) for one, info in found if isinstance(one, Calibration)]
    faults = [(one, info) for one, info in found if isinstance(one, str)]
    if not usable:
        return faults[0][0] if faults else statements.lack
    usable.sort(key=lambda pair: len(pair[0].cautions))
    best = usable[0][0]
    if len(usable) > 1:
        gains = [(one.instrument(_PROBE_HZ), info) for one, info in usable]
        if differ := contradiction(gains, lambda a, b: np.allclose(a[0], b[0], _SAME_GAIN, 0)):
            (first, one), (second, other) = differ
            ratio = max(second / first, key=lambda ratio: abs(ratio - 1))
            phase_deg = abs(np.angle(ratio, deg=True))
            phase = f" and by {phase_deg:.0f} degrees" if phase_deg >= 1 else ""
            factor = f"a factor of {abs(ratio):.3g}{phase}"
            return f"{_both(one, other)} give responses that differ by {factor}"
    # An entry without stages says less than the others, but nothing against them.
    passed_over = [
        f"an entry in {Path(info.source).name} is passed over, since {fault}"
        for fault, info in faults
        if getattr(info.response, "response_stages", info.response)
    ]
    return Calibration(best.instrument, (*best.cautions, *passed_over))


def _both(first: ChannelInfo, second: ChannelInfo) -> str:
    names: Sequence[str] = [Path(info.source).name for info in (first, second)]
    if first.source == second.source:
        return f"two epochs in {names[0]} cover the event and"
    return " and ".join(names if names[0] != names[1] else (first.source, second.source))


def _name(info: ChannelInfo) -> str:
    return Path(info.source).name if info.codes[2] == ANY_LOCATION else ".".join(info.codes)
