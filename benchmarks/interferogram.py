"""Read and downsample a raster of 25 million pixels, and test the estimate of a scene's noise.

python benchmarks/interferogram.py [--side 5000] [--scenes 100]
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from h5netcdf.legacyapi import Dataset
from scipy import ndimage
from scipy.io import netcdf_file

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from hard_scenes import hard_scene
from synthetic_rasters import atmosphere_m, rupture_m, save_geotiff

from seishpc.methods.slip.job.noise import with_noise
from seishpc.methods.slip.scene_noise import estimate_noise

UTM, WEST_M, NORTH_M, SIDE_M = "EPSG:32634", 450e3, 4450e3, 100e3
JOB = """
kind = "slip"
[[fault]]
latitude = 39.75
longitude = 21.0
top_km = 0
strike_deg = 30
dip_deg = 90
length_km = 30
width_km = 12
[[data]]
type = "insar"
unit = "m"
positive = "toward"
"""
ANGLES = "heading_deg = -12\nincidence_deg = 39\n"
# A child's own peak: the one that the system reports would start from its parent's.
CHECK = """
import re, sys, time
from seishpc.cli import main
try:
    main()
finally:
    peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
    print(f"{int(peak) * 1.024e-3:.0f} MB, {time.process_time():.1f} s")
"""


def write_rasters(folder, side):
    """The keys that read each."""
    rng, step_m = np.random.default_rng(1), SIDE_M / side
    axis_km = ((np.arange(side) + 0.5) * step_m - SIDE_M / 2).astype("f4") / 1e3
    values_m = rupture_m(-axis_km[:, None], axis_km)
    coarse_m = atmosphere_m(500, SIDE_M / 5e5, 0.01, 10, rng).astype("f4")
    values_m += ndimage.zoom(coarse_m, side / 500, order=1)
    values_m += 0.004 * rng.standard_normal(values_m.shape, "f4")
    coherence = ndimage.zoom(rng.uniform(0.1, 1, (50, 50)).astype("f4"), side / 50, order=1)
    rasters = {"scene": values_m, "coherence": coherence}
    for name, part in zip("ENU", (-0.6, -0.128, 0.79), strict=True):
        rasters[name] = np.broadcast_to(np.float32(part), values_m.shape)
    for name, values in rasters.items():
        packing = {"compress": "deflate", "zlevel": 1, "tiled": True}
        save_geotiff(folder / f"{name}.tif", values, UTM, WEST_M, NORTH_M, step_m, **packing)
    values_m.astype("<f4").tofile(folder / "scene.unw")
    for name, opener in (("classic.grd", netcdf_file), ("scene.nc", Dataset)):
        with opener(folder / name, "w") as file:
            for axis, middle_m, sign in (("y", NORTH_M - 5e4, -1), ("x", WEST_M + 5e4, 1)):
                file.createDimension(axis, side)
                file.createVariable(axis, "f8", (axis,))[:] = middle_m + sign * 1e3 * axis_km
            file.createVariable("z", "f4", ("y", "x"))[:] = values_m
    placed = f'{ANGLES}coordinates = "{UTM}"\n'
    raw = f'shape = [{side}, {side}]\nbyte_order = "little"\nfirst_row = "north"\n'
    raw += f"first_corner = [{WEST_M}, {NORTH_M}]\nspacing = {step_m}\n"
    return {
        "raw float32": f'file = "scene.unw"\n{placed}[data.raw]\n{raw}',
        "classic netCDF": f'file = "classic.grd"\n{placed}',
        "netCDF-4": f'file = "scene.nc"\n{placed}',
        "GeoTIFF": f'file = "scene.tif"\n{ANGLES}',
        "GeoTIFF, coherence and three looks": 'file = "scene.tif"\ncoherence = "coherence.tif"\n'
        'look = ["E.tif", "N.tif", "U.tif"]\n',
    }


def measure_reading(side):
    print(f"seishpc check on {side**2:,} pixels: peak memory and processor time")
    with tempfile.TemporaryDirectory() as name:
        for title, keys in write_rasters(Path(name), side).items():
            (job := Path(name) / "job.toml").write_text(JOB + keys)
            command = [sys.executable, "-c", CHECK, "check", job]
            lines = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
            print(f"  {title}: {lines.splitlines()[-1]}; {lines.splitlines()[0]}")
        print(*(line for line in lines.splitlines() if "noise" in line))


def measure_noise(count):
    """The error of the size of a known pattern, in the sigmas that the estimated noise gives it."""
    errors, sizes = [], []
    for scene in map(hard_scene, range(count)):
        for data, noise_m in zip(scene.data, scene.noise_m, strict=True):
            if (noise := estimate_noise(data.sites_km, data.values_m)) is None:
                errors.append(np.inf)
                continue
            data = with_noise(data, noise, noise.nugget_m, 0)
            ramps = np.linalg.qr(data.whiten_all(data.ramps()).T)[0]
            whitened = data.whiten_all(np.array([noise_m, data.values_m - noise_m]))
            left, signal = whitened - whitened @ ramps @ ramps.T
            errors.append(left @ signal / np.linalg.norm(signal))
            sizes.append(left.std())
    print(f"{len(errors)} scenes, {len(errors) - len(sizes)} without an undeformed part")
    print(f"  whitened noise, 5%, 50% and 95%: {np.percentile(sizes, [5, 50, 95]).round(2)}")
    print(f"  the 90% interval of the signal's size holds in {np.mean(np.abs(errors) < 1.645):.0%}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=5000, help="in pixels; 0 skips the rasters")
    parser.add_argument("--scenes", type=int, default=100, help="earthquakes; 0 skips the noise")
    arguments = parser.parse_args()
    if arguments.side:
        measure_reading(arguments.side)
    if arguments.scenes:
        measure_noise(arguments.scenes)
