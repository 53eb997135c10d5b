from seishpc.arrays import Floats, Integers

def add_best_lags(
    tensors: Floats,
    correlations: Floats,
    powers: Floats,
    group_ends: Integers,
    group_rows: Integers,
    unit: float,
    linear: Floats,
    quadratic: Floats,
) -> None: ...
def add_lag_tables(
    greens: Floats, data: Floats, taper: Floats, weights: Floats, stride: int, tables: Floats
) -> None: ...
