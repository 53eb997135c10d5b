import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from seishpc.earth.layered import LayeredModel
from seishpc.earth.travel_times import first_arrivals
from seishpc.methods.polarity.gradient import Profile

DISTANCES_KM = np.linspace(1, 150, 40)


@given(st.floats(0, 30))
def test_rays_in_a_constant_gradient_are_circles(depth_km):
    gradient, top_km_s = 0.05, 4.0
    found = Profile(np.array([0, 100.0]), np.array([4, 9.0])).first_arrivals(depth_km, DISTANCES_KM)
    height_km, source_km_s = top_km_s / gradient, top_km_s + gradient * depth_km
    chord = gradient**2 * (DISTANCES_KM**2 + depth_km**2) / (2 * top_km_s * source_km_s)
    np.testing.assert_allclose(found.time_s, np.arccosh(1 + chord) / gradient, atol=2e-3)
    centre_km = (DISTANCES_KM**2 + height_km**2 - (height_km + depth_km) ** 2) / (2 * DISTANCES_KM)
    takeoff_deg = np.degrees(np.arctan2(height_km + depth_km, centre_km))
    np.testing.assert_allclose(found.takeoff_deg, takeoff_deg, atol=0.3)


@given(st.floats(0.5, 39))
def test_steps_give_the_arrivals_of_layers(depth_km):
    speeds = np.array([5, 6.3, 5.8, 8])
    layers = first_arrivals(LayeredModel([4, 10, 16, 0], speeds, 3, 3), "P", depth_km, DISTANCES_KM)
    profile = Profile(np.array([0, 4, 4, 14, 14, 30, 30.0]), np.repeat(speeds, 2)[:-1])
    found = profile.first_arrivals(depth_km, DISTANCES_KM)
    np.testing.assert_allclose(found.time_s, layers.time_s, atol=2e-3)
    np.testing.assert_allclose(found.slowness_s_km, layers.slowness_s_km, atol=1e-3)
