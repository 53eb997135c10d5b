from seishpc.arrays import Floats, Integers

def fill_counts(
    solids: Floats, water: Floats, love: bool, omega: Floats, t: Floats, out: Floats
) -> None: ...
def fill_wavenumbers(
    solids: Floats, water: Floats, love: bool, omega: Floats, brackets: Floats, out: Floats
) -> None: ...
def fill_shapes(
    solids: Floats,
    water: Floats,
    love: bool,
    omega: Floats,
    wavenumber: Floats,
    wanted: Integers,
    integrals: Floats,
    shapes: Floats,
) -> None: ...
