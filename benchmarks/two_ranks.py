"""Wall time of a whole search on one rank and on two. Needs SEISHPC_EVENT_DATA."""

from harness import run_event, verdict

one_s, two_s = (run_event("anchorage-2009", ranks, "grid.step_deg=1.5")[0] for ranks in (1, 2))
print(f"one rank {one_s:.1f} s, two ranks {two_s:.1f} s, start-up included")
verdict("speed-up", one_s / two_s, 1.8)
