"""How numerical code hands out work without knowing about MPI."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


class Mapper(Protocol):
    def map(
        self,
        function: Callable[[Shared, Task], Outcome],
        shared: Shared,
        tasks: Sequence[Task],
        label: str,
        *,
        checkpoint: bool = True,
        intact: Callable[[Shared, Task, Outcome], bool] | None = None,
    ) -> Iterator[Outcome]:
        """Yield `function(shared, task)` for every task, in task order.

        `function` is defined at module level and changes neither argument. `shared` travels to
        each rank once. Outcomes are checkpointed, so they are made of arrays, numbers, strings,
        slices, None, lists, tuples, dicts and seishpc's dataclasses. Tasks are cut from the problem
        and never from the number of ranks. One map is read to its end before the next begins.
        `label` names the work in progress messages; if it is empty there are none.

        With `checkpoint=False` every task runs again after an interruption: for cheap tasks with
        large outcomes, and for those that write into the unfinished result, which is made anew.
        For tasks that leave files in the scratch folder, `intact(shared, task, outcome)` says
        whether a stored outcome still holds; if not, the task runs again. It is defined at module
        level too, and runs on any rank.
        """


class SerialMapper:
    """Runs the tasks here and now: for plain function calls, and inside other tasks."""

    def map(
        self,
        function: Callable[[Shared, Task], Outcome],
        shared: Shared,
        tasks: Sequence[Task],
        label: str,
        *,
        checkpoint: bool = True,
        intact: Callable[[Shared, Task, Outcome], bool] | None = None,
    ) -> Iterator[Outcome]:
        return (function(shared, task) for task in tasks)


SERIAL = SerialMapper()


@dataclass(frozen=True)
class Unlabelled:
    """Another mapper without its progress messages, for work made of many small loops."""

    mapper: Mapper

    def map(
        self,
        function: Callable[[Shared, Task], Outcome],
        shared: Shared,
        tasks: Sequence[Task],
        label: str,
        *,
        checkpoint: bool = True,
        intact: Callable[[Shared, Task, Outcome], bool] | None = None,
    ) -> Iterator[Outcome]:
        return self.mapper.map(function, shared, tasks, "", checkpoint=checkpoint, intact=intact)


def blocks(count: int, size: int) -> list[slice]:
    """Cut `range(count)` into slices of at most `size`."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
