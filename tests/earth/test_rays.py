import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seishpc.earth.rays import time_in_layers_s, trace_rays
from seishpc.earth.shells import RayShells, shells_of
from seishpc.earth.spherical import SphericalModel
from seishpc.errors import InputError
from seishpc.io.taup_model import named_model

from support import reference_table

UNIFORM = SphericalModel([0, 6371], 8, 4.5, 3, 100, 50)
PHASES = ["P", "S", "pP", "sP", "sS", "PcP", "ScS", "PKP", "PKIKP", "Pdiff", "Sdiff", "PP", "SKS"]


@pytest.mark.parametrize(("name", "depth_km"), [("ak135", 15), ("jb", 550)])
def test_times_angles_and_absences_agree_with_taup(name, depth_km):
    from obspy.taup import TauPyModel

    taup, distances_deg = TauPyModel(name), [1, 9, 21, 45, 88, 110, 147]
    arrivals = [taup.get_travel_times(depth_km, d, [*PHASES, "p", "s"]) for d in distances_deg]
    for phase in PHASES:
        rays = trace_rays(named_model(name), phase, depth_km, distances_deg)
        names = (phase, phase.lower()) if len(phase) == 1 else (phase,)
        for index, found in enumerate(arrivals):
            first = next((a for a in found if a.name in names and a.purist_distance <= 180), None)
            assert rays.exists[index] == (first is not None), (phase, index)
            if first:
                assert rays.time_s[index] == pytest.approx(first.time, abs=0.05)
                assert rays.takeoff_deg[index] == pytest.approx(first.takeoff_angle, abs=0.1)
                sine = rays.slowness_s_km[index] * rays.receiver[0]
                assert abs(sine - np.sin(np.radians(first.incident_angle))) < 5e-4


@pytest.mark.parametrize(
    ("slope", "offset", "p", "radii_km", "arc", "time_s", "rate"),
    [
        (-0.001, 16, 400, (5500, 5000), 0.13930051, 82.235782, 1.1301623e-3),
        (-0.004, 33.2, 500, (6100, 5800), 0.06644003, 52.738045, None),
    ],
)
def test_a_shell_of_linear_velocity_has_its_closed_form(
    slope, offset, p, radii_km, arc, time_s, rate
):
    speeds = slope * np.array(radii_km)[[0, 0, 1]] + offset
    model = SphericalModel([0, *(6371 - np.array(radii_km))], speeds, speeds / 2, 3)
    shells: RayShells = shells_of(model, "P", 6371 - radii_km[1], 0.5)
    fan = p + np.array([0, -0.01, 0.01])
    sums = shells.descend(fan) - shells.above(6371 - radii_km[0]).descend(fan)
    assert sums[:2, 0] == pytest.approx([arc, time_s], rel=1e-6)
    assert rate is None or (sums[0, 2] - sums[0, 1]) / 0.02 == pytest.approx(rate, rel=1e-6)


@given(st.floats(0, 2000), st.floats(0.5, 179))
def test_rays_in_a_uniform_sphere_are_chords(depth_km, distance_deg):
    radius_km, arc = 6371 - depth_km, np.radians(distance_deg)
    chord_km = np.sqrt(6371**2 + radius_km**2 - 2 * 6371 * radius_km * np.cos(arc))
    rays = trace_rays(UNIFORM, "S", depth_km, distance_deg)
    assert rays.time_s[0] == pytest.approx(chord_km / 4.5, abs=1e-3)
    assert rays.t_star_s[0] == pytest.approx(chord_km / 4.5 / 50, rel=2e-3)
    assert rays.spreading_per_km()[0] == pytest.approx(1 / chord_km, rel=0.05)
    cosine = (radius_km - 6371 * np.cos(arc)) / chord_km
    assert rays.takeoff_deg[0] == pytest.approx(np.degrees(np.arccos(cosine)), abs=0.05)


def test_spreading_conserves_energy_and_is_smooth():
    model, distances_deg = named_model("ak135"), np.linspace(35, 85, 201)
    rays = trace_rays(model, "P", 100, distances_deg)
    spreading = rays.spreading_per_km()
    cosine = np.sqrt(1 - (rays.slowness_s_km * rays.receiver[0]) ** 2)
    ring_km2 = 6371**2 * np.sin(np.radians(distances_deg)) * cosine
    flux = np.trapezoid(spreading**2 * ring_km2, np.radians(distances_deg))
    cone = np.ptp(np.cos(np.radians(rays.takeoff_deg)))
    assert flux * np.prod(rays.receiver) == pytest.approx(cone * np.prod(rays.source), rel=0.01)
    assert np.abs(np.diff(np.log(spreading))).max() < 0.01


def test_takeoff_angles_are_those_of_the_thesis():
    rows, model = reference_table("teng1966_takeoff.csv"), named_model("jb")
    misses = {}
    for event, depth_km in (("brazil", 550), ("banda", 350)):
        own = rows[
            (rows["event"] == event) & ~np.isin(rows["station"], ["ANT", "DAL", "GEO", "KIP"])
        ]
        rays = trace_rays(model, ("P", "Pdiff"), depth_km, own["distance_deg"])
        misses[event] = 180 - rays.takeoff_deg - own["takeoff_from_up_deg"]
    assert np.abs(misses["brazil"]).max() < 0.75
    assert np.median(np.abs(misses["brazil"])) < 0.15
    assert 0.25 < misses["banda"].min() < misses["banda"].max() < 2.15
    boz = trace_rays(model, "P", 550, [62.95, 64.95, 66.95])
    assert 1 / boz.slowness_s_km[1] == pytest.approx(17.8, abs=0.1)
    assert np.ptp(boz.takeoff_deg) / 4 == pytest.approx(0.55, abs=0.03)


@pytest.mark.parametrize(
    ("phase", "distance_deg"), [("P", 2), ("P", 50), ("sP", 60), ("Sdiff", 110)]
)
def test_times_in_layers_add_up_to_time_and_t_star(phase, distance_deg):
    tops_km, q = [0, 400, 1000], np.array([[100, 300, 900], [50, 100, 400]])
    model = named_model("iasp91").with_q(tops_km, *q)
    times_s = time_in_layers_s(model, phase, 500, distance_deg, tops_km)[:, 0]
    rays = trace_rays(model, phase, 500, distance_deg)
    assert times_s.sum() == pytest.approx(rays.time_s[0], abs=0.05)
    assert (times_s / q).sum() == pytest.approx(rays.t_star_s[0], rel=1e-3)


def test_a_low_velocity_zone_casts_a_shadow():
    speeds = np.array([8, 8, 7, 7, 9, 9])
    model = SphericalModel([0, 100, 100, 200, 200, 6371], speeds, speeds / 2, 3)
    slower = SphericalModel([0, 100, 100, 6371], speeds[:4], speeds[:4] / 2, 3)
    assert trace_rays(model, "P", 0, [15, 25, 100]).exists.all()
    assert trace_rays(slower, "P", 0, [15, 25, 100]).exists.tolist() == [True, False, True]


def test_rays_end_on_the_sea_floor_and_a_source_in_water_is_refused():
    model = SphericalModel([0, 4, 4, 6371], [1.5, 1.5, 8, 8], [0, 0, 4.5, 4.5], 3)
    assert trace_rays(model, "P", 12, 0).time_s[0] == pytest.approx(1)
    with pytest.raises(InputError, match="between 4 and"):
        trace_rays(model, "P", 2, 30)
