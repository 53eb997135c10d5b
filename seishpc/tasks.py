"""How numerical code hands out work without knowing about MPI."""

from collections.abc import Callable, Iterator, Sequence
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
    ) -> Iterator[Outcome]:
        """Yield `function(shared, task)` for every task, in task order.

        `function` is defined at module level and changes neither argument. `shared` travels to
        each rank once. Outcomes are checkpointed, so they are made of arrays, numbers, strings,
        None, lists, tuples, dicts and seishpc's dataclasses. Tasks are cut from the problem and
        never from the number of ranks. One map is read to its end before the next begins.
        `label` names the work in progress messages.
        """


class SerialMapper:
    """Runs the tasks here and now: for plain function calls, and inside other tasks."""

    def map(
        self,
        function: Callable[[Shared, Task], Outcome],
        shared: Shared,
        tasks: Sequence[Task],
        label: str,
    ) -> Iterator[Outcome]:
        return (function(shared, task) for task in tasks)


SERIAL = SerialMapper()


def blocks(count: int, size: int) -> list[slice]:
    """Cut `range(count)` into slices of at most `size`."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
