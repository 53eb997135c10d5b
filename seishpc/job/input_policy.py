"""What a job does about trouble in its input. `docs/recordings.md` states the same for users.

1. Trouble in a channel, station or file that the job does not use is ignored. So a reader
   hands back the cause in place of the value, and the job looks only at the items that it uses.
2. Trouble in one that it uses leaves that one out, listed with the true cause: `leave_out`, and
   `read_each` for the files under a pattern.
3. The job stops only when too little is left, with `nothing_left`, or when the job itself is
   wrong, with `Context.error`.
4. Metadata that contradict themselves are never resolved silently: `contradiction` finds them,
   and the item is left out, or `warn_of` says which statement was taken.
"""

import errno
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any, TypeVar

from seishpc.errors import InputError
from seishpc.groups import Exclusion
from seishpc.job.context import Context

Outcome = TypeVar("Outcome")
Statement = TypeVar("Statement")

NOT_CHOSEN = "not chosen in the job"
_MOST_CAUSES, _MOST_NAMES, _MOST_NAMES_IN_A_WARNING = 5, 6, 30


class NothingLeftError(InputError):
    """All data were left out."""


@dataclass(frozen=True)
class _Unreadable:
    cause: str


def leave_out(context: Context, item: str, cause: str) -> None:
    """List a channel, station or file that the job would have used."""
    context.exclude(Exclusion(item, cause))


def warn_of(context: Context, cautions: Iterable[tuple[str, str]]) -> None:
    """Say what was assumed of items that are used. Those with one caution share a warning."""
    items: dict[str, dict[str, None]] = defaultdict(dict)
    for item, caution in cautions:
        items[caution][item] = None
    for caution, names in items.items():
        context.warn(f"{some_of(list(names), _MOST_NAMES_IN_A_WARNING)}: {caution}.")


def read_each(
    context: Context,
    read: Callable[[Any, Any], Outcome],
    shared: Any,
    sources: Sequence[Any],
    label: str,
) -> Iterator[Outcome]:
    """`read(shared, source)` of each file under a pattern, on all ranks.

    A file whose content raises an `InputError` or `OSError` is listed, and yields nothing. Trouble
    of the machine stops the run instead: the answer must not depend on which rank read a file.
    """
    outcomes = context.mapper.map(_attempt, (read, shared), sources, label)
    for source, outcome in zip(sources, outcomes, strict=True):
        if isinstance(outcome, _Unreadable):
            leave_out(context, file_name(context, source), outcome.cause)
        else:
            yield outcome


def _attempt(shared: tuple[Callable[[Any, Any], Any], Any], source: Any) -> Any:
    read, argument = shared
    try:
        return read(argument, source)
    except (InputError, OSError) as error:
        if not isinstance(source, Path):
            raise
        if failure := _failure_of_the_machine(error):
            raise failure from None
        cause = getattr(error, "strerror", None) or str(error).removeprefix(str(source))
        return _Unreadable(cause.lstrip(":, ").rstrip("."))


def _failure_of_the_machine(error: BaseException | None) -> BaseException | None:
    """Parsers report any error as damage, so those behind it are searched too."""
    while error is not None:
        # Damaged content makes a parser seek to impossible places.
        of_system = isinstance(error, OSError) and error.errno not in (None, errno.EINVAL)
        if of_system or isinstance(error, MemoryError):
            return error
        error = error.__context__
    return None


def file_name(context: Context, path: Path) -> str:
    """A file as the job names it, whatever folder it is run from."""
    inside = path.is_relative_to(context.input_folder)
    return str(path.relative_to(context.input_folder) if inside else path)


def nothing_left(context: Context, key: str, exclusions: Sequence[Exclusion]) -> InputError:
    """The error for data of which all were left out. The job's own choices are told last."""
    items = defaultdict(list)
    for row in exclusions:
        items[row.reason].append(row.item)
    causes = sorted(items, key=lambda cause: cause != NOT_CHOSEN)[::-1]
    # Files that cannot be read come first, and are often why all the rest is left out.
    if len(causes) > _MOST_CAUSES:
        causes = list(dict.fromkeys([*causes[: _MOST_CAUSES - 1], exclusions[0].reason]))
    reasons = "; ".join(f"{some_of(items[cause], 2)}: {cause}" for cause in causes)
    problem = f"no usable trace is left ({reasons}). Mend the data or the job."
    return NothingLeftError(*context.error(key, problem).args)


def contradiction(
    statements: Sequence[Statement], agree: Callable[[Statement, Statement], bool]
) -> tuple[Statement, Statement] | None:
    """The first two statements about one thing that do not agree."""
    return next((pair for pair in combinations(statements, 2) if not agree(*pair)), None)


def some_of(names: Sequence[str], most: int = _MOST_NAMES) -> str:
    """Names for a message, which stays short however many there are."""
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
