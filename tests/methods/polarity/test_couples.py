"""Signs against single and double couples, and the counts of Teng (1966)."""

import numpy as np
import pytest

import seishpc
from seishpc.errors import InputError
from seishpc.source.radiation import Dislocation, radiation_rows
from seishpc.source.tensor import double_couple, kagan_angle_deg, nodal_planes_deg

from support import JOBS, REFERENCE

BRAZIL = JOBS / "papers" / "teng1966-brazil-first-motions.toml"
GRID_DEG = np.mgrid[0:360:5, 5:91:5, -175:181:5].reshape(3, -1).astype(float)


def search(folder, depth_km=10, **data):
    job = {"kind": "search", "grid": {"depth_km": depth_km, "step_deg": 15}}
    job["data"] = [{"type": "polarity", **data}]
    return seishpc.run(job, folder / "result.h5", input_dir=folder, quiet=True)


def misses(picks, chosen, *plane_deg):
    angles_deg = picks["azimuth_deg"][chosen], picks["takeoff_deg"][chosen]
    signs = (picks["polarity"] * np.where(picks["phase"] == "pP", -1, 1))[chosen]
    rows = signs[:, None] * radiation_rows(picks["phase"][chosen], *angles_deg)
    return np.sum(double_couple(*plane_deg) @ rows.T < 0, axis=-1)


@pytest.mark.parametrize(("second_couple", "winner"), [(1, 0), (0, 1)])
def test_signs_of_s_tell_one_couple_from_two(tmp_path, second_couple, winner):
    rng, waves = np.random.default_rng(3), np.tile(["P", "SV", "SH"], 30)
    angles_deg = rng.uniform(0, 360, 90), np.degrees(np.arccos(rng.uniform(-1, 1, 90)))
    fault = Dislocation("shear", 200, 40, 160, 6, 3.5, 2.7)
    signs = np.sign(fault.teng_excitation_s_km(waves, *angles_deg, second_couple))
    rows = [
        f"S{n},{w},{s},{a},{t}"
        for n, (w, s, a, t) in enumerate(zip(waves, signs, *angles_deg, strict=True))
    ]
    header = "station,phase,polarity,azimuth_deg,takeoff_deg"
    (tmp_path / "signs.csv").write_text("\n".join([header, *rows]))
    couples = search(tmp_path, file="signs.csv", try_single_couple=True).group("summary/couples")
    assert couples["probability"][winner] > 0.99
    assert couples["s_contradicted"][winner] <= 2 < couples["s_contradicted"][1 - winner]
    if not second_couple:
        plane_deg = [couples[name][1] for name in ("strike_deg", "dip_deg", "rake_deg")]
        assert plane_deg == pytest.approx([200, 40, 160], abs=10)


def test_p_alone_cannot_tell(tmp_path):
    (tmp_path / "signs.csv").write_text("station,polarity,azimuth_deg,takeoff_deg\nA,1,10,20")
    with pytest.raises(InputError, match="Add signs of S"):
        search(tmp_path, file="signs.csv", try_single_couple=True)


def test_brazil_allows_twenty_nodes_and_also_a_single_couple(tmp_path):
    result = seishpc.run(BRAZIL, tmp_path / "brazil.h5", quiet=True)
    picks, couples = result.group("data/1/picks"), result.group("summary/couples")
    shear = picks["phase"] == "SV"
    counts = misses(picks, ~shear, *GRID_DEG)
    best = double_couple(*GRID_DEG[:, counts == counts.min()])
    away_deg = kagan_angle_deg(best, double_couple(170, 46, 270))
    assert (counts.min(), len(best)) == (2, 20)
    assert [away_deg.min(), away_deg.max()] == pytest.approx([7, 18], abs=1)
    fault = Dislocation(
        "shear", *(couples[n][1] for n in ("strike_deg", "dip_deg", "rake_deg")), 6, 3, 3
    )
    sv = fault.teng_excitation_s_km("SV", picks["azimuth_deg"], picks["takeoff_deg"], 0)
    assert np.sum((sv * picks["polarity"] < 0)[shear]) == couples["s_contradicted"][1] == 4


def test_the_two_models_of_brazil_are_not_conjugate():
    first = double_couple(170, 46, 270)
    assert kagan_angle_deg(first, double_couple(135, 45, 252)) == pytest.approx(25.7, abs=0.05)
    assert nodal_planes_deg(first)[1] == pytest.approx([350, 44, -90])
    largest = [(radiation_rows("P", np.arange(360), i) @ first).max() for i in (43.9, 44.1)]
    assert largest[0] < 0 < largest[1]


def test_the_scanned_signs_of_the_banda_sea_contradict_both_published_solutions(tmp_path):
    table = str(REFERENCE / "teng1966_banda_signs.csv")
    picks = search(tmp_path, 350, file=table, earth={"name": "jb"}).group("data/1/picks")
    p = picks["phase"] == "P"
    assert misses(picks, p, [85, 94], [84, 83], [315, 310]).tolist() == [9, 7]
    assert misses(picks, p, *GRID_DEG).min() == 5
    # IST and SEO lie on a node of SV.
    assert misses(picks, ~p, 85, 84, 315) == pytest.approx(30 - 9, abs=1)
