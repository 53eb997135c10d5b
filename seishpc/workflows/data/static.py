"""Static offsets in a search."""

import numpy as np

from seishpc.terms.offsets import Measurement
from seishpc.terms.static import StaticTerm
from seishpc.workflows.search.data_section import DataSection, Setting
from seishpc.workflows.slip.fault_section import Frame
from seishpc.workflows.slip.offsets_section import OffsetKeys, check_nearness


class Data(OffsetKeys, DataSection):
    """Lasting offsets of the ground. Local coordinates count from the epicentre."""

    measurement: Measurement = "gnss"
    """What the file holds, in the columns that a slip job reads."""

    def load(self, setting: Setting) -> StaticTerm:
        frame, context = Frame(setting.event.epicentre, True), setting.context
        data = self.offsets(self.measurement, frame, context, setting.key, needed=True)
        check_nearness(data, np.zeros(2), context, setting.key)
        if not data.values_m.any():
            raise context.error(setting.key, "all offsets are zero. Check the columns.")
        return StaticTerm.of(data, setting.model)
