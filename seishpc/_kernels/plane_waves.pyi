from seishpc.arrays import Floats, Integers

def fill_field(
    omega: Floats,
    slowness: float,
    media: Floats,
    water: Floats,
    levels: Integers,
    incident: Floats,
    sh: bool,
    mixes: Floats,
    advances: Floats,
    factors: Floats,
    out: Floats,
) -> None: ...
