import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seishpc.earth.geodesy import Coordinates
from seishpc.earth.layered import LayeredModel
from seishpc.earth.travel_times import first_arrivals

from support import reference_model


def test_one_layer_gives_the_textbook_direct_and_head_waves():
    crust = LayeredModel([30, 0], [6, 8], [3.5, 4.6], 3)
    found = first_arrivals(crust, "P", 10, [0, 10, 300])
    head_s = 300 / 8 + 50 * np.sqrt(1 / 36 - 1 / 64)
    np.testing.assert_allclose(found.time_s, [10 / 6, np.hypot(10, 10) / 6, head_s])
    np.testing.assert_allclose(found.takeoff_deg, [180, 135, np.degrees(np.arcsin(0.75))])


@given(st.floats(0, 100), st.floats(0, 100), st.floats(0.1, 600), st.sampled_from(["A", "LVZ"]))
def test_times_are_reciprocal_and_grow_at_the_slowness(source_km, receiver_km, distance_km, name):
    model, distances_km = reference_model(name), [distance_km, distance_km + 1e-4]
    there = first_arrivals(model, "S", source_km, distances_km, receiver_km)
    back = first_arrivals(model, "S", receiver_km, distances_km, source_km)
    np.testing.assert_allclose(there.time_s, back.time_s, rtol=1e-7)
    assert np.diff(there.time_s)[0] / 1e-4 == pytest.approx(there.slowness_s_km[0], abs=1e-3)


@given(st.floats(-80, 80), st.floats(-180, 360), st.floats(-500, 500), st.floats(-500, 500))
def test_local_coordinates_come_back_from_geographic_ones(latitude, longitude, north_km, east_km):
    place = Coordinates(latitude, longitude)
    found = place.to_local_km(*place.to_geographic(north_km, east_km))
    np.testing.assert_allclose(found, [north_km, east_km], atol=1e-6)
