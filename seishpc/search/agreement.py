"""Whether the terms of a joint search agree on the source."""

from dataclasses import dataclass

from scipy import special

from seishpc.search.objective import Objective
from seishpc.search.point_source import GridSearchResult, Search, SourceSolution

# The 99% point of chi-square for three angles, depth and moment.
_SIGNIFICANT = float(special.chdtri(5, 0.01))
# Errors of theory are correlated, so counts of independent data are optimistic. A term must also
# lose this share of what it can explain before it is said to disagree.
_NOTICEABLE = 0.15


@dataclass(frozen=True)
class Agreement:
    """Misfits of one term, in the chi-square units of the joint search."""

    null: float
    alone: float
    joint: float

    @property
    def disagrees(self) -> bool:
        return self.joint - self.alone > max(_SIGNIFICANT, _NOTICEABLE * (self.null - self.alone))


def agreement(
    search: Search, index: int, alone: GridSearchResult, joint: SourceSolution
) -> Agreement:
    term, weighting, own = search.terms[index], search.weightings[index], alone.best
    objective = Objective([term.reduce(own.responses[0], own.duration_s)], [weighting])
    at_joint = term.reduce(joint.responses[index], joint.duration_s)(joint.source.unit_tensor[None])
    joint_misfit = float(weighting.total(at_joint.at(joint.source.moment_nm))[0])
    return Agreement(
        float(weighting.total(term.null_misfit[:, None])[0]),
        min(float(objective(own.source.unit_tensor[None])[0][0]), joint_misfit),
        joint_misfit,
    )
