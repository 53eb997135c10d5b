"""Dispersion beside pysurf96, and sources a second in a fit to surface-wave amplitudes."""

from harness import best_cpu_s, run_peer, verdict  # isort: skip

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from seishpc.earth.layered import LayeredModel
from seishpc.earth.perturbation import Perturbation, Scenario
from seishpc.greens.modes.solver import WAVES, find_modes
from seishpc.methods.surface_waves.amplitudes import Network, SurfaceData
from seishpc.methods.surface_waves.paths import Routes
from seishpc.methods.surface_waves.term import SurfaceSpectraTerm
from seishpc.search.grid_search import scan
from seishpc.search.objective import Objective, Weighting
from seishpc.search.source_grid import SourceGrid
from seishpc.source.tensor import double_couple
from seishpc.tasks import SERIAL

HERE = Path(__file__).parent
LAYERS = [
    [5.5, 5.5, 3.18, 2.4],
    [10.5, 6.3, 3.64, 2.67],
    [16, 6.7, 3.87, 2.8],
    [48, 7.8, 4.5, 3.3],
    [0, 8, 4.55, 3.35],
]
MODEL = LayeredModel(*np.transpose(LAYERS))


def peer(periods_s):
    script = HERE / "peers" / "pysurf96_dispersion.py"
    return run_peer(script, json.dumps(LAYERS), json.dumps(periods_s.tolist()))


def dispersion():
    periods_s = np.linspace(5, 100, 100)
    own_s = best_cpu_s(lambda: [find_modes(MODEL, wave, periods_s) for wave in WAVES], 100)
    peer_s = peer(periods_s)["cpu_s"]
    print(f"4 curves at 100 periods: {1e3 * own_s:.3f} ms; pysurf96 {1e3 * peer_s:.3f} ms")
    verdict("times as fast as pysurf96", peer_s / own_s, 3)
    path = HERE.parent / "tests" / "reference" / "dispersion.csv"
    rows = np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")
    rows = rows[(rows["model"] == "A") & (rows["mode"] == 0) & (rows["period_s"] >= 5)]
    expected, periods_s = rows["group_km_s"].reshape(2, -1), np.unique(rows["period_s"])
    own = np.array([find_modes(MODEL, wave, periods_s).group_km_s[0] for wave in WAVES])
    peer_error = np.abs(peer(periods_s)["curves"][1::2] - expected).max()
    error = np.abs(own - expected).max()
    verdict("group velocity's error in km/s, against pysurf96's", error, peer_error, at_least=False)


def search():
    rng, shape = np.random.default_rng(1), (20, 2, 12)
    routes = Routes(WAVES, rng.uniform(1e3, 9e3, 20), rng.uniform(0, 360, 20), np.zeros(20))
    names = tuple(map(str, range(20)))
    network = Network(names, np.geomspace(10, 60, 12), routes, np.full(shape, np.nan), MODEL)
    view = network.view(np.array([12.0]), Scenario())
    exact = view.amplitudes_m_hz(0, 1e17 * double_couple(40, 60, 25)) / view.corrections.total
    data = SurfaceData(network, exact, np.full(shape, 0.1), np.ones(shape), "synthetic")
    term, grid = (
        SurfaceSpectraTerm(data.with_noise(rng)),
        SourceGrid.build("double-couple", 2.5, {}),
    )
    (response,) = term.responses(np.array([12.0]), Scenario(), SERIAL)
    rates = {}
    for scale in ("log", "linear"):

        def whole_scan(term=replace(term, scale=scale)):  # noqa: B008
            objective = Objective([term.reduce(response, 0.0)], [Weighting(np.ones(20))])
            return scan(objective, grid, slice(0, grid.rows))

        rates[scale] = grid.size / best_cpu_s(whole_scan, 5) / 1e6
        print(f"{scale} scale: {grid.size} sources, the best at {whole_scan().best.angles_deg[:3]}")
        verdict(f"million sources a second, {scale} scale", rates[scale], 2)
    drawn = Scenario(1, 1, Perturbation(1, 0.03, 0.02, 0.1, 0.3))
    draw_s = best_cpu_s(lambda: term.responses(np.arange(2.0, 42, 2), drawn, SERIAL), 20)
    print(f"responses at 20 depths in a perturbed earth: {1e3 * draw_s:.2f} ms")


dispersion()
search()
