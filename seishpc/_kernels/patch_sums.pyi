from seishpc.arrays import Floats, Integers

def add_patch_sums(
    strips: Floats,
    owners: Integers,
    values: Floats,
    layers: Floats,
    scale: float,
    distance_step: float,
    coarseness: float,
    points: Floats,
    directions: Floats,
    out: Floats,
) -> None: ...
