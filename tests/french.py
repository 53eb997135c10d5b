"""The crusts and tables of French (1970), which the tests of head waves share."""

import csv

import numpy as np

from seishpc.earth.layered import LayeredModel
from seishpc.methods.head_waves.crust import Crust
from seishpc.methods.head_waves.phases import HeadWaves

from support import REFERENCE

WEST = [[23, 6.1, 3.52, 2.655], [0, 7.67, 4.37, 3.243]]
EAST = [[42, 6.3, 3.6, 2.730], [0, 7.96, 4.46, 3.351]]
EAST_OF_TABLE_6 = [[42, 6.3, 3.64, 2.730], [0, 7.96, 4.46, 3.351]]
OCEANIC = [[10, 6.6, 3.81, 2.842], [0, 7.9, 4.43, 3.329]]
LAYERED = [[3, 5.2, 3.0, 2.4], [17, 6.1, 3.52, 2.7], [22, 6.6, 3.8, 2.9], [0, 8.1, 4.6, 3.35]]


def head_waves(source, station=None):
    crusts = (Crust.of(LayeredModel(*np.transpose(rows))) for rows in (source, station or source))
    return HeadWaves(*crusts)


def french_table(name):
    with (REFERENCE / f"french1970_{name}.csv").open() as file:
        return list(csv.DictReader(line for line in file if not line.startswith("#")))
