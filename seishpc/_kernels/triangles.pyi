from seishpc.arrays import Floats, Integers

def fill_mesh_surface(
    nodes: Floats,
    edges: Integers,
    sides: Integers,
    senses: Floats,
    slips: Floats,
    poisson: float,
    points: Floats,
    directions: Floats,
    out: Floats,
) -> None: ...
def add_edge_fields(
    nodes: Floats, edges: Integers, slips: Floats, poisson: float, points: Floats, out: Floats
) -> None: ...
def add_jumps(
    corners: Floats, normals: Floats, slips: Floats, points: Floats, out: Floats
) -> None: ...
