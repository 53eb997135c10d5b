"""Rasters and other programs' tables as the [[data]] of a job."""

import numpy as np
import pyproj
import pytest
from pydantic import ValidationError
from synthetic_rasters import atmosphere_m, load, mogi_m, save_geotiff

import seishpc
from seishpc.earth.geodesy import Coordinates
from seishpc.errors import InputError
from seishpc.methods.slip.figures.fit import draw_panel
from seishpc.report.drawing import new_figure

from support import event_folder

# At the edge of a UTM zone, where grid north is 2.6 degrees from true north.
SOURCE, UTM = Coordinates(64.0, -18.1), "EPSG:32627"
SIDE, WAVELENGTH_M = 80, 0.0555
SCENE = {"file": "phase.tif", "unit": "rad", "wavelength_m": WAVELENGTH_M, "positive": "away"}
SCENE |= {"heading_deg": -12, "incidence_deg": "incidence.tif", "max_points": 100, "sigma_m": 0.002}
LAYOUT = {"shape": [40, 50], "byte_order": "big", "first_row": "north", "spacing": 1}
LAYOUT |= {"first_corner": [-25, 20]}
RAW = {"file": "scene.unw", "unit": "cm", "positive": "toward", "look": [0, 0, 1], "raw": LAYOUT}
RAW |= {"coordinates": "km", "downsample": "none", "sigma_m": 0.002}
UPLIFT_CM = 100 * mogi_m(19.5 - np.arange(40)[:, None], np.arange(50) - 24.5)[..., 2]


def changed(keys, **changes):
    return {key: value for key, value in (keys | changes).items() if value is not None}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The range to a satellite that flies to N12W and looks right, from the west."""
    folder, to_utm = tmp_path_factory.mktemp("scenes"), pyproj.Proj(UTM)
    x, y = to_utm(SOURCE.longitude, SOURCE.latitude)
    rows, columns = 500 * (np.indices((SIDE, SIDE)) + 0.5)
    longitude, latitude = to_utm(x - 20e3 + columns, y + 20e3 - rows, inverse=True)
    distance_km, _, back_deg = SOURCE.paths_to(latitude, longitude)
    _, outward_m, up_m = np.moveaxis(mogi_m(distance_km, 0), -1, 0)
    incidence, azimuth = np.radians(33 + columns / 5e3), np.radians(258)
    toward_m = up_m * np.cos(incidence)
    toward_m -= outward_m * np.sin(incidence) * np.cos(azimuth - np.radians(back_deg))
    level, coherence = np.sin(incidence), np.where(rows < 5e3, 0.2, 0.8)
    for name, values in {
        "phase": -4 * np.pi / WAVELENGTH_M * toward_m,
        "incidence": np.degrees(incidence),
        "E": level * np.sin(azimuth),
        "N": level * np.cos(azimuth),
        "U": np.cos(incidence),
    }.items():
        save_geotiff(folder / f"{name}.tif", values, UTM, x - 20e3, y + 20e3, 500)
    save_geotiff(folder / "cc.tif", 255 * coherence, UTM, x - 20e3, y + 20e3, 500, "uint8")
    save_geotiff(folder / "land.tif", np.array([[1, 0], [1, 1]]), UTM, x - 20e3, y + 20e3, 20e3)
    UPLIFT_CM.astype(">f4").tofile(folder / "scene.unw")
    return folder


@pytest.mark.parametrize(
    "look",
    [
        {},
        {"heading_deg": 168, "look_side": "left"},
        {"heading_deg": None, "incidence_deg": None, "look": ["E.tif", "N.tif", "U.tif"]},
    ],
)
def test_phase_in_utm_is_the_motion_along_each_look_on_the_jobs_map(folder, look):
    data = load(folder, SOURCE, **changed(SCENE, **look))[0]
    motion_m = mogi_m(*data.sites_km.T)[:, [1, 0, 2]] * [1, 1, -1]
    assert data.values_m == pytest.approx((motion_m * data.directions).sum(axis=1), abs=7e-4)
    assert data.extras["cell_azimuth_deg"] == pytest.approx(2.6, abs=0.1)
    area_km2 = data.extras["cell_width_km"] @ data.extras["cell_height_km"]
    assert area_km2 == pytest.approx(1600, rel=2e-3)


def test_masks_on_any_grid_leave_pixels_out_and_say_so(folder):
    keys = changed(SCENE, mask="land.tif", coherence="cc.tif", downsample="none", max_points=None)
    data, context = load(folder, SOURCE, **keys, stride=2)
    assert [one.item for one in context.excluded] == [
        f"{n} pixels of phase.tif" for n in (400, 100)
    ]
    assert len(data) == 1100
    assert data.sites_km[:, 0].max() < 16
    assert not (data.sites_km > 1).all(axis=1).any()


def test_a_search_finds_the_inflation_from_a_raster_and_draws_its_cells(folder, tmp_path):
    job = {
        "kind": "search",
        "event": {"time": "2020-01-01T00:00:00Z", **vars(SOURCE)},
        "model": {"layers": [[0, 5.2, 3, 3]]},
        "grid": {"source": "full", "lune_latitude_deg": [-90, 90], "lune_longitude_deg": 0},
        "data": [SCENE | {"type": "static", "measurement": "insar", "name": "Track $9"}],
    }
    job["grid"] |= {"depth_km": [4, 5, 6], "step_deg": 45}
    with seishpc.run(job, tmp_path / "a.h5", input_dir=folder, quiet=True) as result:
        assert result.best["depth_km"] == pytest.approx(5, abs=0.1)
        assert (result["source/tensor_ned_nm"][:3] > 0).all()
        draw_panel(figure := new_figure(), result, "data/1")
        cells = figure.axes[0].collections[0]
        assert len(cells.get_paths()) == len(result["data/1/offsets/observed_m"])
    assert "Track" in figure.get_suptitle()
    assert figure.axes[0].yaxis.get_major_formatter()(0).endswith("°N")


def test_a_raw_raster_lies_where_its_corner_says_and_zeros_are_no_data(folder, tmp_path):
    np.where(np.arange(50) < 3, 0, UPLIFT_CM).astype(">f4").tofile(tmp_path / "scene.unw")
    data, context = load(tmp_path, **RAW)
    assert data.values_m == pytest.approx(mogi_m(*data.sites_km.T)[:, 2], rel=1e-6)
    assert [one.item for one in context.excluded] == ["120 pixels of scene.unw"]
    assert not context.warnings
    sheared = load(folder, **changed(RAW, raw=LAYOUT | {"shape": [50, 40]}))[1]
    assert "gives the rows first" in sheared.warnings[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (changed(SCENE, positive=None), "data.positive: programs differ"),
        (changed(SCENE, unit=None), "data.unit: .* states none"),
        (changed(SCENE, wavelength_m=None), "phase needs it"),
        (changed(SCENE, wavelength_m=5.55), "less than or equal to 1"),
        (changed(SCENE, unit="m"), "no phase"),
        (changed(SCENE, heading_deg=None, incidence_deg=None), "needs look"),
        (changed(SCENE, incidence_deg=0.68), "Give degrees"),
        (changed(SCENE, heading_deg=None), "one angle is missing"),
        (changed(SCENE, coordinates="EPSG:32628"), "names its own"),
        (changed(SCENE, coherence="incidence.tif"), "Give coherence up to 1"),
        (changed(SCENE, coherence="cc.tif", min_coherence=0.9), "no pixel"),
        (changed(SCENE, exclude="A"), "only tables"),
        (changed(SCENE, type="gnss"), "only insar data can be a raster"),
        (changed(RAW, coordinates=None), "what x and y are"),
        (changed(RAW, coordinates="UTM"), "is unknown"),
        (changed(RAW, coordinates="degrees", raw=LAYOUT | {"spacing": 100}), "off the globe"),
        (changed(RAW, coordinates="m"), "0.05 km across"),
        (changed(RAW, raw=LAYOUT | {"spacing": 0.003}, unit="m"), "steeper than rock"),
        (changed(RAW, raw=LAYOUT | {"byte_order": "little"}), "byte_order"),
        (changed(RAW, raw=changed(LAYOUT, first_row=None)), "first_row"),
        (changed(RAW, look=[0, 0, -1]), "from the ground to the satellite"),
        (changed(RAW, raw=None), "files with `raw` use it"),
        ({"file": "scene.unw"}, "add `raw`"),
    ],
)
def test_nothing_about_a_raster_is_guessed(folder, keys, message):
    with pytest.raises((InputError, ValidationError), match=message):
        load(folder, SOURCE, **keys)


def test_wrapped_phase_and_undeclared_fills_are_refused(tmp_path):
    np.angle(np.exp(5j * UPLIFT_CM)).astype(">f4").tofile(tmp_path / "scene.unw")
    with pytest.raises(InputError, match="Unwrap"):
        load(tmp_path, **changed(RAW, unit="rad", wavelength_m=0.05))
    np.where(UPLIFT_CM > 20, -9999, UPLIFT_CM).astype(">f4").tofile(tmp_path / "scene.unw")
    with pytest.raises(InputError, match=r"nodata: .* -9999"):
        load(tmp_path, **RAW)
    assert load(tmp_path, **RAW, nodata=-9999)[0].values_m.min() > 0


def test_a_table_without_sigmas_gets_the_noise_of_its_undeformed_part(tmp_path):
    north_km, east_km = np.indices((20, 20)).reshape(2, -1) * 4.0 - 38
    noise_m = atmosphere_m(20, 4, 0.025, 6, np.random.default_rng(0)).ravel()

    def read(uplift_m, rows=slice(None)):
        values_m = mogi_m(north_km, east_km, 5, uplift_m)[:, 2] + noise_m
        table = np.column_stack([north_km, east_km, values_m])[rows]
        np.savetxt(tmp_path / "a.txt", table, header="north_km east_km los_m")
        return load(tmp_path, file="a.txt", look=[0, 0, 1])

    data, context = read(1.0)
    assert data.sigma_m == pytest.approx(0.025, rel=0.2)
    assert data.facts["noise_correlation_km"] == data.correlation_km
    assert "in the undeformed" in context.notes[0]
    assert "no part stands out" in read(0.0)[1].warnings[0]
    assert "no undeformed part" in read(1.0, np.hypot(north_km, east_km) < 12)[1].warnings[0]


def test_grainy_pixels_do_not_hide_the_atmosphere(tmp_path):
    rng = np.random.default_rng(2)
    values_m = mogi_m(*np.indices((200, 200)) * 0.3 - 30)[..., 2] + rng.normal(0, 0.04, (200, 200))
    (100 * (values_m + atmosphere_m(200, 0.3, 0.01, 6, rng))).astype(">f4").tofile(tmp_path / "a")
    raw = LAYOUT | {"shape": [200, 200], "spacing": 0.3, "first_corner": [-30.15, 30.15]}
    keys = changed(RAW, file="a", raw=raw, downsample=None, sigma_m=None, max_points=400)
    data = load(tmp_path, **keys)[0]
    errors_m = data.values_m - mogi_m(*data.sites_km.T)[:, 2]
    assert data.whiten_all(errors_m[None]).std() == pytest.approx(1, abs=0.3)
    # The medians keep 10 mm of the grain, alike over their windows, which may count as correlated.
    assert 0.007 < data.facts["noise_sigma_m"] < np.hypot(0.01, 0.01)
    assert data.facts["noise_nugget_m"] == pytest.approx(0.04, rel=0.1)


VARRES = """Number xind yind east north data err wgt Elos Nlos Ulos
********************************************************
   1  164  665 341.9 64.0 -5.0 1.2  15823 0.6 0.0 0.8
   2  154  854 341.9 64.1 nan 0.0  51031 0.6 0.0 0.8
   3  154  954 341.9 64.2 7.5 0.0  1 0.6 0.0 0.8
"""


def test_varres_with_the_covariance_beside_it(tmp_path):
    (tmp_path / "T48.txt").write_text(VARRES)
    keys = {"file": "T48.txt", "unit": "cm", "ramp": "none"}
    data, context = load(tmp_path, SOURCE, **keys, sigma_m=0.005)
    assert data.values_m == pytest.approx([-0.05, 0.075])
    assert data.directions == pytest.approx(np.array([[0, 0.6, -0.8]] * 2), abs=1e-6)
    assert data.sites_km == pytest.approx(np.array([[0, 0], [22.3, 0]]), abs=0.01)
    assert data.sigma_m == pytest.approx([0.013, 0.005])
    assert not context.warnings
    np.array([[4, 2, 1], [2, 5, 2], [1, 2, 9]], "f4").tofile(tmp_path / "T48.cov")
    data, context = load(tmp_path, SOURCE, **keys)
    assert data.covariance_m2(np.arange(2)) == pytest.approx(1e-4 * np.array([[4, 1], [1, 9]]))
    assert tmp_path / "T48.cov" in context.inputs
    assert load(tmp_path, SOURCE, **keys, covariance=False)[0].correlation is None
    for matrix, message in ((np.eye(2), "table's 3 rows"), (2 - np.eye(3), "no covariance")):
        matrix.astype("f4").tofile(tmp_path / "T48.cov")
        with pytest.raises(InputError, match=message):
            load(tmp_path, SOURCE, **keys)
    with pytest.raises(InputError, match=r"data\.unit: .* fixes no unit"):
        load(tmp_path, SOURCE, file="T48.txt")


@pytest.mark.parametrize("header", ["", "Long. Lat. Evel Nvel Esig Nsig CorEN SITE\n"])
def test_psvelo_with_its_correlations(header, tmp_path):
    (tmp_path / "a.gmt").write_text(
        f"{header}-18.1 64 10 -20 2 3 0.5 HOFN\n-18 64 1 2 1 1 0 REYK\n"
    )
    keys = {"type": "gnss", "file": "a.gmt", "unit": "mm"}
    data, context = load(tmp_path, SOURCE, **keys)
    assert [*data.stations[:2], *data.components[:2]] == ["HOFN", "HOFN", "east", "north"]
    assert data.values_m == pytest.approx([0.01, -0.02, 0.001, 0.002])
    assert data.covariance_m2(np.arange(2)) == pytest.approx(1e-6 * np.array([[4, 3], [3, 9]]))
    assert "read as psvelo" in context.warnings[0]
    assert not load(tmp_path, SOURCE, **keys, format="psvelo")[1].warnings


@pytest.mark.parametrize(
    "text",
    [
        "# lat lon p q r s t\n64 -18 1 2 1 1 0\n",
        "# lon lat vn ve sn se cor\n-18 64 1 2 1 1 0\n",
        "-18 64 0.1 0.2 0.3 0.01 0.01 0.02\n",
        "-18 64 1 2 3 1 45\n",
    ],
)
def test_other_columns_are_not_taken_for_psvelo(text, tmp_path):
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(InputError, match="columns"):
        load(tmp_path, SOURCE, type="gnss", file="a.txt", unit="m")


def test_recorded_tables_need_only_their_unit():
    folder, origin = event_folder("ridgecrest-2019"), Coordinates(35.77, -117.6)
    data, context = load(folder, origin, file="t71_des.lltnde", unit="mm")
    assert (len(data), context.warnings) == (2008, [])
    assert data.values_m[0] == pytest.approx(-0.0538338)
    assert data.directions[0] == pytest.approx([-0.1138, 0.6530, -0.7488], abs=0.003)
    folder, origin = event_folder("gorkha-2015"), Coordinates(28, 85)
    data, context = load(folder, origin, file="varres_T048_insar.txt", unit="mm")
    assert (len(data), context.warnings) == (756, [])
    assert (data.extras["longitude"][0], data.values_m[0]) == pytest.approx((84.13625, -0.0595899))


def test_the_published_fault_of_thessaly_explains_its_raster(tmp_path):
    raw = {"shape": [801, 801], "byte_order": "little", "first_row": "south", "spacing": 100}
    scene = {"type": "insar", "file": "greece.unw", "unit": "m", "positive": "away", "stride": 4}
    scene |= {"heading_deg": -10, "incidence_deg": 45, "coordinates": "m", "max_points": 400}
    # Adjusted from Kontoes et al. (2022) in the practical from which the scene comes.
    fault = {"north_km": -2.84, "east_km": -2.54, "top_km": 1.74, "strike_deg": 315, "dip_deg": 36}
    fault |= {"length_km": 9.9, "width_km": 9.4, "rake_deg": -100, "slip_m": 1.15}
    place = {"latitude": 39.7, "longitude": 22.2}
    job = {"kind": "slip", "method": "forward", "fault": [fault], "origin": place}
    job |= {"data": [scene | {"raw": raw | {"first_corner": [-4e4, -4e4]}}]}
    job |= {"event": {"time": "2021-03-03T10:16:08Z", **place}}
    folder = event_folder("thessaly-2021")
    with seishpc.run(job, tmp_path / "a.h5", input_dir=folder, quiet=True) as result:
        assert result.best["variance_reduction"] > 0.9
        # The southern 15 km of the scene scatter by 6 mm.
        assert 0.003 < result["data/1/noise_sigma_m"] < 0.009
        assert result["event/latitude"] == 39.7
