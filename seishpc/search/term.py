"""What a search needs from a kind of data."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, Generic, Self, TypeVar

import numpy as np

from seishpc.arrays import Floats
from seishpc.earth.perturbation import Scenario
from seishpc.groups import Exclusion, ResultGroup
from seishpc.search.misfit import Misfit
from seishpc.tasks import Mapper

Response = TypeVar("Response")
# Takes tensors of moment 1 N m, shaped (trial, 6), and gives each station's misfit.
Scorer = Callable[[Floats], Misfit]
OPPOSITE = (-1,) * 6
# Solutions within this chi-square of the best are a tenth as likely, or more.
RIVAL_MISFIT = 2 * np.log(10)
FEWEST_PICKS = 8  # for a mechanism from polarities alone


class DataTerm(ABC, Generic[Response]):
    """Prepared observations. A term is never changed, and can be sent to other ranks.

    `duration_s` is the length of a triangular source time function that begins at the origin time.
    """

    # True if the misfit is -2 ln(likelihood). If not, the search estimates the noise level.
    is_likelihood: ClassVar[bool] = False
    uses_duration: ClassVar[bool] = False
    # True if every Monte Carlo realization can afford responses between the grid's depths.
    has_quick_responses: ClassVar[bool] = False
    # True if all rays leave in one narrow cone, so that no station's weight shows their bending.
    has_steep_rays: ClassVar[bool] = False

    @property
    def symmetries(self) -> frozenset[tuple[int, ...]]:
        """Changes of sign of a tensor's six elements that these data cannot see."""
        return frozenset()

    @property
    def polarities(self) -> int:
        """How many signs of first motions these data hold."""
        return 0

    @property
    def azimuths_deg(self) -> Floats | None:
        """Of the stations, if they lie around the source and each sees its mechanism."""
        return None

    @property
    def nearest_km(self) -> float:
        """The distance of the nearest station, where that is known."""
        return np.inf

    @property
    @abstractmethod
    def stations(self) -> Sequence[str]:
        """Names of the rows of a `Misfit`: the units that Monte Carlo realizations resample."""

    @property
    @abstractmethod
    def null_misfit(self) -> Floats:
        """Each station's misfit when nothing is explained, which is a variance reduction of 0."""

    @property
    @abstractmethod
    def independent_samples(self) -> Floats:
        """How many independent numbers each station contributes."""

    @abstractmethod
    def responses(
        self, depths_km: Floats, scenario: Scenario, mapper: Mapper
    ) -> Sequence[Response]:
        """The costly part: the Green's functions of a source at each depth.

        It also serves the copies from `balanced`, `quality_controlled` and `with_noise`.
        """

    @abstractmethod
    def reduce(self, response: Response, duration_s: float) -> Scorer:
        """Reduce the data and one response to the small matrices that score trial sources."""

    @abstractmethod
    def describe(self, response: Response, duration_s: float, tensor_nm: Floats) -> ResultGroup:
        """Data beside predictions for the result file: all that the term's figure needs."""

    @abstractmethod
    def with_noise(self, rng: np.random.Generator) -> Self:
        """A copy whose data carry one more realization of their noise."""

    def parts(self) -> dict[int, Self]:
        """A term for each kind of window, with the same stations. They need their own responses."""
        return {0: self}

    @property
    def band_name(self) -> str:
        """Of a part, for messages."""
        return ""

    def loosened(self) -> Self:
        """A copy whose time shifts may skip half a cycle. Its responses also serve this term."""
        return self

    def balanced(self) -> Self:
        """A copy in which no bad trace can outweigh the rest, for the preliminary grid search."""
        return self

    def quality_controlled(
        self, response: Response, duration_s: float, tensor_nm: Floats
    ) -> tuple[Self, list[Exclusion]]:
        """A copy without the data that the preliminary source shows to be unusable."""
        return self, []

    def warnings(self, response: Response, duration_s: float, tensor_nm: Floats) -> list[str]:
        """What looks wrong in the final fit."""
        return []

    def notes(self, response: Response, duration_s: float, tensor_nm: Floats) -> list[str]:
        """What is worth knowing of it, though also true of good fits."""
        return []
