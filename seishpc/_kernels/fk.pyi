from seishpc.arrays import Floats, Integers

def fill_integrands(
    wavenumbers: Floats,
    media: Floats,
    water: Floats,
    water_depth: float,
    thickness: Floats,
    segments: Integers,
    lower_length: int,
    decay_limit: float,
    out: Floats,
) -> None: ...
