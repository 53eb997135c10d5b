"""The table of a job that names a spherical velocity model for rays."""

from typing import Self

import numpy as np
from pydantic import model_validator

from seishpc.earth.spherical import SphericalModel
from seishpc.io.taup_model import named_model, read_spherical_model
from seishpc.job.context import Context
from seishpc.job.schema import Config, Depth, Positive

DEFAULT_MODEL = "ak135f"


class SphericalConfig(Config):
    """A spherical velocity model. By default it is ak135f: the velocities of ak135, with Q."""

    name: str | None = None
    """One of ObsPy's models: ak135f, prem or jb, which have Q, or ak135, iasp91 and others."""
    file: str | None = None
    """A model in TauP's .nd or .tvel layout."""
    q_layers: list[tuple[Depth, Positive, Positive]] | None = None
    """Rows of top_km, qp and qs that replace the model's Q; each holds down to the next."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.name is not None and self.file is not None:
            raise ValueError("give either name or file.")
        if self.q_layers is not None:
            rows = np.reshape(self.q_layers, (-1, 3))
            if not len(rows) or rows[0, 0] != 0 or any(np.diff(rows[:, 0]) <= 0):
                raise ValueError("the tops of q_layers must start at 0 and rise. Sort them.")
            if rows[:, 1:].min() < 3:
                raise ValueError("q_layers holds a Q below 3. Give Q itself, and not 1/Q.")
        return self

    def load(self, context: Context, key: str = "earth") -> SphericalModel:
        name = DEFAULT_MODEL if self.name is None else self.name
        model = load_node_model(self.file, name, context, key)
        return model.with_q(*np.transpose(self.q_layers)) if self.q_layers else model


def load_node_model(file: str | None, name: str, context: Context, key: str) -> SphericalModel:
    """From the file if there is one, else by name."""
    if file is not None:
        return read_spherical_model(context.path(file, f"{key}.file"), context.warn)
    with context.blaming(f"{key}.name"):
        return named_model(name)
