import subprocess
import sys

import numpy as np
import pytest

from seishpc.errors import InputError
from seishpc.io.taup_model import model_names, named_model, read_spherical_model

NODES = "0 6 3.5 2.7 900 400\n30 6 3.5 2.7 900 400\nmantle\n30 8 4.5 3.3 200 0  # lid\n"


def written(tmp_path, text, name="earth.nd"):
    (tmp_path / name).write_text(text)
    return tmp_path / name


def test_every_named_model_is_a_whole_earth():
    assert {"ak135", "ak135f", "iasp91", "jb", "prem"} <= set(model_names())
    for model in map(named_model, model_names()):
        assert model.radius_km == pytest.approx(6371, abs=0.1)
        assert model.core_depth_km == pytest.approx(2890, abs=10)
    assert named_model("PREM").at(100)[3:] == pytest.approx([195, 80])
    assert named_model("ak135").crust().thickness_km.tolist() == [20, 15, 0]


def test_naming_a_model_does_not_import_obspy():
    code = "import sys, seishpc.io.taup_model as m; m.named_model('jb'); print(list(sys.modules))"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "'numpy'" in loaded
    assert "obspy" not in loaded


def test_nodes_jumps_and_a_model_that_ends_early(tmp_path):
    warnings = []
    model = read_spherical_model(written(tmp_path, NODES + "130 9 5 3.5 200 0\n"), warnings.append)
    assert model.at(30)[0] == 8
    assert model.at(30, above=True)[0] == 6
    assert model.at(80).tolist() == [8.5, 4.75, 3.4, 200, np.inf]
    assert model.radius_km == 6371
    assert "ends at 130 km" in warnings[0]


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        (NODES + "20 9 5 3.5 200 80\n", "a.nd", "line 5: the depth 20 km lies above"),
        (NODES + "90 5 9 3.5 200 80\n", "a.nd", "line 5: .* swapped"),
        (NODES + "90 9 5 3.5\n", "a.nd", "line 5: 4 columns"),
        (NODES + "90 9 0 3.5 200 80\n", "a.nd", "line 5: fluid and solid"),
        (NODES.replace("mantle", "mantel"), "a.nd", "line 3: .*'mantle'"),
        (NODES, "a.tvel", "line 1: .* two title lines"),
        (NODES, "a.txt", "End it in .nd"),
    ],
)
def test_faulty_files_are_refused_at_their_line(tmp_path, text, name, message):
    with pytest.raises(InputError, match=message):
        read_spherical_model(written(tmp_path, text, name))


@pytest.mark.parametrize(("name", "titles"), [("bare.nd", ""), ("bare.tvel", "P\nS\n")])
def test_densities_that_fill_a_model_without_any_are_near_the_earths(tmp_path, name, titles):
    known, warnings = named_model("ak135"), []
    rows = zip(known.depth_km, known.vp_km_s, known.vs_km_s, strict=True)
    text = titles + "".join(f"{depth} {vp} {vs}\n" for depth, vp, vs in rows)
    model = read_spherical_model(written(tmp_path, text, name), warnings.append)
    np.testing.assert_array_equal(model.vp_km_s, known.vp_km_s)
    np.testing.assert_allclose(model.density_g_cm3, known.density_g_cm3, rtol=0.1)
    assert "no densities" in warnings[0] and "0.77 + 0.32 vp" in warnings[0]


def test_a_sea_without_density_is_water(tmp_path):
    model = read_spherical_model(written(tmp_path, "0 1.5 0\n3 1.5 0\n3 6 3.5\n40 8 4.5\n"))
    assert model.density_g_cm3 == pytest.approx([1.03, 1.03, 2.7, 3.3], abs=0.04)
