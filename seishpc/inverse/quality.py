"""The grade of a result: A and B may be used, C is doubtful, and D is not to be used."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from seishpc.groups import ResultGroup, table

GRADES = "ABCD"


@dataclass(frozen=True)
class Check:
    """One attempt to break an answer."""

    name: str
    value: float
    grade: str  # the best that the answer can have after it
    reason: str  # what was found, and what to do next

    @classmethod
    def at_most(cls, name: str, value: float, limits: Sequence[float], reason: str) -> "Check":
        """`limits` are the largest values of A, B and C. NaN passes none of them."""
        return cls(name, float(value), GRADES[sum(not value <= one for one in limits)], reason)

    @classmethod
    def at_least(cls, name: str, value: float, limits: Sequence[float], reason: str) -> "Check":
        """`limits` are the smallest values of A, B and C. NaN passes none of them."""
        return cls(name, float(value), GRADES[sum(not value >= one for one in limits)], reason)


@dataclass(frozen=True)
class Quality:
    checks: tuple[Check, ...]

    @classmethod
    def of(cls, checks: Iterable[Check]) -> "Quality":
        """With the worst first."""
        return cls(tuple(sorted(checks, key=lambda check: -GRADES.index(check.grade))))

    @property
    def grade(self) -> str:
        return max(check.grade for check in self.checks)

    @property
    def reasons(self) -> list[str]:
        """Why it is not A."""
        return [check.reason for check in self.checks if check.grade != "A"]

    def to_group(self) -> ResultGroup:
        checks = table(
            "check",
            check=[check.name for check in self.checks],
            value=[check.value for check in self.checks],
            grade=[check.grade for check in self.checks],
        )
        reasons = {"reasons": table("reason", message=self.reasons)} if self.reasons else {}
        return {"grade": self.grade, "checks": checks, **reasons}
