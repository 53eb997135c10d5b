"""Monte Carlo on Mt. Carmel on two ranks, and the memory of a grid of 10^9 sources.

Needs SEISHPC_EVENT_DATA. The large grid takes a few minutes.
"""

from harness import run_event, verdict  # isort: skip

FIXED_EARTH = [f"monte_carlo.{name}_fraction=0" for name in ("velocity", "vp_vs", "thickness", "q")]

wall_s, _ = run_event(
    "mt-carmel-2008",
    2,
    "monte_carlo.draws=10000",
    "monte_carlo.add_noise=false",
    "monte_carlo.epicentre_km=0",
    *FIXED_EARTH,
)
verdict("s for 10,000 station draws", wall_s, 60, at_least=False)

wall_s, _ = run_event("mt-carmel-2008", 2, "monte_carlo.draws=200")
verdict("s for 200 earth models at 10 depths", wall_s, 120, at_least=False)

# 1180 strikes, 295 dips, 591 rakes and 5 depths.
wall_s, peak_mb = run_event(
    "mt-carmel-2008", 2, "grid.step_deg=0.306", "grid.depth_km=[9,12,15,18,21]"
)
print(f"{1180 * 295 * 591 * 5:,} sources in {wall_s:.0f} s")
verdict("MB on the largest rank", peak_mb, 500, at_least=False)
