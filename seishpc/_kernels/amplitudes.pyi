from seishpc.arrays import Floats, Integers

def fill_log_sums(
    tensors: Floats,
    projections: Floats,
    data: Floats,
    starts: Integers,
    per_station: int,
    total_weights: Floats,
    log_unit: float,
    first: Floats,
    second: Floats,
) -> None: ...
def fill_linear_sums(
    tensors: Floats,
    projections: Floats,
    data: Floats,
    starts: Integers,
    per_station: int,
    first: Floats,
    second: Floats,
) -> None: ...
