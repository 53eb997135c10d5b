"""What the tests of surface waves share."""

from functools import cache

import numpy as np

import seishpc
from seishpc.io.model import read_layered_model
from seishpc.job.job_file import read_job
from seishpc.methods.surface_waves.term import SAME_AMPLITUDES
from seishpc.source.tensor import kagan_angle_deg

from support import JOBS

PAPERS = JOBS / "papers"


@cache
def turnbull_model(name):
    return read_layered_model(PAPERS / "turnbull1974" / f"{name.lower()}.csv")


def alewine_model(name):
    return read_layered_model(PAPERS / "alewine1974" / f"crust-{name}.csv")


def paper_job(name):
    return read_job(PAPERS / f"{name}.toml")[1]


def run(keys, folder, input_dir=PAPERS):
    path = folder / f"{len(list(folder.glob('*.h5')))}.h5"
    return seishpc.run(keys, path, input_dir=input_dir, quiet=True)


def angle_to_equivalents_deg(result, tensor):
    twins = result["source/tensor_ned_nm"] * np.array(list(SAME_AMPLITUDES.values()))
    return kagan_angle_deg(twins, tensor).min()


def figure_names(result):
    """Draws every figure."""
    from seishpc.report.figures import captioned_figures

    names = []
    for captioned in captioned_figures(result):
        captioned.figure.set_layout_engine("none")
        captioned.figure.draw_without_rendering()
        names.append(captioned.name)
    return names
