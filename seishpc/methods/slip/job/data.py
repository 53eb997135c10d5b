"""Static offsets in a search."""

import numpy as np

from seishpc.methods.slip.job.fault import Frame
from seishpc.methods.slip.job.offsets import OffsetTableConfig, check_nearness
from seishpc.methods.slip.offsets import Measurement
from seishpc.methods.slip.term import StaticTerm
from seishpc.search.job.data import DataConfig, Setting


class Data(OffsetTableConfig, DataConfig):
    """Static (coseismic) offsets of the ground. Local coordinates count from the epicentre."""

    measurement: Measurement = "gnss"
    """What the file holds, in the columns that a slip job reads."""

    def load(self, setting: Setting) -> StaticTerm:
        frame, context = Frame(setting.event.epicentre, True), setting.context
        data = self.offsets(self.measurement, frame, context, setting.key, needed=True)
        check_nearness(data, np.zeros(2), context, setting.key)
        if not data.values_m.any():
            raise context.error(setting.key, "all offsets are zero. Check the columns.")
        return StaticTerm.of(data, setting.model)
