from seishpc.arrays import Floats, Integers

def fill_surface(
    planes: Floats,
    divisions: Integers,
    poisson: float,
    points: Floats,
    directions: Floats,
    out: Floats,
) -> None: ...
def add_fields(
    planes: Floats, slips: Floats, poisson: float, points: Floats, out: Floats
) -> None: ...
