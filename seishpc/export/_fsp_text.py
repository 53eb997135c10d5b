"""The lines of an FSP file."""

from collections.abc import Mapping

import numpy as np

from seishpc.arrays import Floats, Integers


def fsp_text(
    facts: Mapping[str, float],
    patches: Mapping[str, Floats],
    segments: list[Integers],
    layers: Floats,
) -> str:
    """`facts` describe the whole fault. `patches` holds each column at every patch's centre.

    Each of `segments` lists the patches of one plane, shaped (row, column). A row of `layers` is
    top depth, vp, vs and density.
    """

    def shape(grid: Integers) -> tuple[float, ...]:
        first, strikes_deg = grid[0, 0], np.unwrap(patches["strike_deg"][grid.ravel()], period=360)
        dx_km, dz_km = patches["length_km"][first], patches["width_km"][first]
        angles_deg = strikes_deg.mean() % 360, patches["dip_deg"][first]
        return *angles_deg, dx_km * grid.shape[1], dz_km * len(grid), dx_km, dz_km

    length, width = facts["length_km"], facts["width_km"]
    dx, dz = (float(np.median(patches[name])) for name in ("length_km", "width_km"))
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
        f"% Mech : STRK = {facts['strike_deg']:.4f}  DIP = {facts['dip_deg']:.4f}  "
        f"RAKE = {facts['rake_deg']:.2f}  Htop = {patches['top_km'].min():.4f} km",
        f"% Rupt : HypX = {facts['along_km']:.4f} km  HypZ = {facts['down_km']:.4f} km  "
        "avTr = 0 s  avVr = 0 km/s",
        "%",
        f"% Invs : Nx = {round(length / dx)}  Nz = {round(width / dz)}  Fmin = 0 Hz  Fmax = 0 Hz",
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
