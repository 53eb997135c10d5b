"""One folder for each method: numerics at its top, then `job` and `figures`."""
