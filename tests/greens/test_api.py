import numpy as np
import pytest

import seishpc

from support import reference_layers, reference_table

LAYERS = reference_layers(elastic=True)


def test_dispersion_matches_the_reference():
    rows = reference_table("dispersion.csv")
    rows = rows[(rows["model"] == "A") & (rows["wave"] == "love") & (rows["mode"] == 1)]
    phase_km_s, group_km_s = seishpc.dispersion(LAYERS, rows["period_s"], "love", modes=2)
    np.testing.assert_allclose(phase_km_s[1], rows["phase_km_s"], atol=1e-5)
    np.testing.assert_allclose(group_km_s[1], rows["group_km_s"], atol=1e-4)


def test_plane_wave_response_matches_the_reference():
    rows = reference_table("plane_wave_spectra.csv")
    expected = [rows[f"P_006_{c}_re"] + 1j * rows[f"P_006_{c}_im"] for c in "zr"]
    found = seishpc.plane_wave_response(LAYERS, 0.06, rows["f_hz"])
    np.testing.assert_allclose(found[:2], expected, atol=1e-6)


def test_dislocation_gives_case_2_of_okada_1985():
    dip = np.radians(70)
    # Okada's x is north and y is west here, and his fault's bottom edge starts at depth 4.
    rectangle = [1.5, -2 * np.cos(dip), 4 - 2 * np.sin(dip), 0, 70, 3, 2]
    displacement_m, _ = seishpc.dislocation(rectangle, [0, 1, 0], [2, -3, 0])
    np.testing.assert_allclose(displacement_m[0], [-4.682e-3, 3.527e-2, 3.564e-2], atol=1e-5)


@pytest.mark.parametrize(
    "call",
    [
        lambda: seishpc.dispersion(LAYERS, 10, "Love"),
        lambda: seishpc.dispersion([1, 2, 3], 10),
        lambda: seishpc.plane_wave_response(LAYERS, 6.7, 1),
        lambda: seishpc.dislocation([0, 0, -1, 0, 90, 5, 5], [1, 0, 0], [1, 1, 0]),
    ],
)
def test_bad_arguments_are_refused(call):
    with pytest.raises(seishpc.InputError):
        call()
