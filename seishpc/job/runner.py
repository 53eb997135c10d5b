"""Run or check a job: the steps that all kinds share."""

import contextlib
import errno
import itertools
import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from seishpc.errors import InputError, StoppedError, option
from seishpc.groups import table
from seishpc.io.remarks import readers_remarks
from seishpc.io.result_writer import ResultWriter
from seishpc.job import limits
from seishpc.job.context import Context
from seishpc.job.identity import Identity, identify, identify_result
from seishpc.job.job_file import apply_setting, read_job, validate_job
from seishpc.job.objects import plain_keys
from seishpc.job.schema import Estimate, JobConfig, Plan
from seishpc.job.synonyms import key_names
from seishpc.job.work_folder import WorkFolder, is_visible
from seishpc.parallel.farm import Farm
from seishpc.parallel.interrupts import Interrupted, interrupts
from seishpc.parallel.launch import FailedOnRankZero, connect, quick_thread_switches
from seishpc.parallel.log import error_text, log
from seishpc.parallel.worker import serve

PathLike = str | os.PathLike[str]
_MACHINE_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.ESTALE)


@dataclass(frozen=True)
class Request:
    job: PathLike | Mapping[str, Any]
    input_dir: PathLike | None = None
    settings: Sequence[str] = ()
    quiet: bool = False

    def load(self, farm: Farm) -> tuple[JobConfig, Context, dict[str, str]]:
        """The checked job, its context, and its description for the result file."""
        objects: dict[str, Any] = {}
        if isinstance(self.job, Mapping):
            name, folder, keys = "job", Path(), plain_keys(self.job, objects)
            text = json.dumps(keys, indent=2, default=str)
        else:
            name, folder = str(self.job), Path(self.job).parent
            text, keys = read_job(Path(self.job))
        for setting in self.settings:
            apply_setting(keys, setting)
        context = Context(name, Path(self.input_dir or folder), farm, objects=objects)
        context.key_names = key_names(keys)
        description = {"text": text, "settings": "\n".join(self.settings)}
        return validate_job(keys, name), context, description

    def default_output(self) -> Path:
        return Path("job.h5" if isinstance(self.job, Mapping) else f"{Path(self.job).stem}.h5")


def run_request(
    request: Request, output: PathLike | None, overwrite: bool, fresh: bool = False
) -> tuple[Path, bool]:
    """The result's path, and whether this is rank 0."""
    numbered = not output and isinstance(request.job, Mapping)
    started = _Run(request, Path(output or request.default_output()), overwrite, fresh, numbered)
    return _on_farm(started.compute, request.quiet, started)


def check_request(request: Request) -> tuple[tuple[Estimate, Context], bool]:
    """What a job would do, and whether this is rank 0."""

    def check(farm: Farm) -> tuple[Estimate, Context]:
        job, context, _ = request.load(farm)
        _, estimate = _plan(job, context)
        limits.refuse_if_too_large(estimate, context, Path())
        context.mapper = Farm(None)
        return estimate, context

    return _on_farm(check, request.quiet)


def _on_farm(
    work: Callable[[Farm], Any], quiet: bool, started: "_Run | None" = None
) -> tuple[Any, bool]:
    """Do `work` on rank 0 while the others serve it. `started` is None for a mere check."""
    mailbox = connect(may_be_alone=started is None)
    # One thread a rank never oversubscribes a node, and makes sums the same on any rank count.
    with threadpool_limits(1), quick_thread_switches(mailbox):
        if mailbox and mailbox.rank > 0:
            failure, answer = serve(mailbox)
            if failure:
                raise FailedOnRankZero(failure == "input")
            return answer, False
        farm, answer, error = Farm(mailbox, quiet), None, None
        try:
            interrupts.allow()
            answer = work(farm)
            interrupts.postpone()
        except BaseException as raised:
            interrupts.postpone()
            error = raised
        failure = error and ("input" if isinstance(error, InputError) else "other")
        keep = bool(error) and (started is None or started.keeps_work_after(error))
        silence = farm.stop((failure, answer), keep)
        if started:
            started.close(keep)
            error = error and started.explained(error)
        if mailbox and silence:
            ending = error_text(error) if error else "The work is complete."
            log(f"{ending}\n{silence}, so all ranks are aborted.")
            mailbox.abort(2 if failure == "input" else 1)
        if error:
            raise error
        return answer, True


def _outside_cause(error: BaseException | None) -> str:
    """What ended a run, if that was the user, the scheduler or the machine."""
    if error is None or isinstance(error, InputError):
        return ""
    if isinstance(error, KeyboardInterrupt):
        return f"stopped by {str(error) or 'Ctrl-C'}"
    if isinstance(error, MemoryError):
        return "out of memory. Put fewer ranks on each node"
    for number in _MACHINE_FAULTS:
        # HDF5 reports some failures only in its text.
        if getattr(error, "errno", None) == number or f"errno = {number}," in str(error):
            return f"a file could not be written or read: {os.strerror(number)}. Check the disk"
    return _outside_cause(error.__context__)


def _plan(job: JobConfig, context: Context) -> tuple[Plan, Estimate]:
    try:
        with readers_remarks(context.warn):
            plan = job.plan(context)
        estimate = plan.estimate()
        return plan, replace(estimate, memory_bytes=estimate.memory_bytes + sum(context.held_bytes))
    except MemoryError:
        keys = identify(job.model_dump_json(), context).job
        longest = max(keys, key=lambda key: len(keys[key]) if isinstance(keys[key], list) else 0)
        problem = "the job does not fit in memory. Shrink this axis, or sample time more coarsely."
        raise context.error(longest, problem) from None


@dataclass
class _Run:
    request: Request
    output: Path
    overwrite: bool
    fresh: bool
    numbered: bool  # whether a name that is taken gets a number
    folder: WorkFolder | None = None

    def compute(self, farm: Farm) -> Path:
        job, context, description = self.request.load(farm)
        job_json = job.model_dump_json()
        if self.numbered:
            self._number_output(identify(job_json, context), farm)
        output = context.output = self.output
        if output.is_dir() or not output.parent.is_dir():
            raise InputError(
                f"{output}: a file cannot be written there. Name another with {option('output')}."
            )
        with interrupts:
            folder = self.folder = WorkFolder(output)
        _refuse_if_unseen(folder, farm)
        extended = self._result_to_extend(identify(job_json, context))
        context.extends = output if extended else None
        plan, estimate = _plan(job, context)
        if output.exists() and any(output.samefile(path) for path in context.inputs):
            raise InputError(
                f"{output} is an input of this job. Name another file with {option('output')}."
            )
        identity = identify(job_json, context)
        if extended and len(changes := identity.changes_from(extended)) > 1:
            raise self._taken(f" and cannot be extended, since {changes[1]}")
        limits.refuse_if_too_large(estimate, context, folder.path, farm.size, folder.used_bytes)
        if estimate.memory_bytes * farm.ranks_on_node > limits.memory_at_hand_bytes():
            farm.say(f"warning: memory may run out with {farm.ranks_on_node} ranks on this node")
        folder.begin(identity, self.fresh)
        context.scratch = folder.scratch
        farm.keep_checkpoints(folder.checkpoints, repr((identity, extended)))
        with _writing(folder.unfinished, job.kind) as result:
            result.write("", {"variant": job.variant})
            result.write("job", {**description, "with_defaults": job_json})
            if identity.checksums:
                names, checksums = zip(*identity.checksums.items(), strict=True)
                result.write("inputs", table("file", file=names, sha256=checksums))
            plan.compute(context, result)
            _write_remarks(context, result)
        if output.exists() and not (self.overwrite or extended):
            raise Interrupted(f"another {output}, which appeared meanwhile. Move it away")
        interrupts.postpone()
        folder.publish()
        return output

    def close(self, keep: bool) -> None:
        if self.folder:
            self.folder.close(keep)

    def keeps_work_after(self, error: BaseException | None) -> bool:
        """Only bad input makes work worthless, and a run never removes an earlier run's."""
        return not isinstance(error, InputError) or bool(self.folder and self.folder.resumed)

    def explained(self, error: BaseException) -> BaseException:
        """The error, with what became of the work."""
        if isinstance(error, Exception | Interrupted) and (cause := _outside_cause(error)):
            stopped = StoppedError(f"{cause}. {self._how_to_go_on()}")
            stopped.__cause__ = error
            return stopped
        if not isinstance(error, InputError):
            error.add_note(self._how_to_go_on())
        return error

    def _how_to_go_on(self) -> str:
        if self.folder and self.folder.resumable:
            command = option("command") + f" without {option('fresh')}" * self.fresh
            return f"Finished tasks are kept in {self.folder.path}; the same {command} resumes."
        return "Nothing was computed yet."

    def _number_output(self, identity: Identity, farm: Farm) -> None:
        first = self.output
        for number in itertools.count(2):
            earlier = identify_result(self.output) if self.output.exists() else None
            extends = earlier and identity.has_more_draws_than(earlier)
            if self.overwrite or extends or not self.output.exists():
                break
            self.output = first.with_stem(f"{first.stem}-{number}")
        if self.output != first:
            farm.say(f"{first} exists, so this result is {self.output}")

    def _result_to_extend(self, identity: Identity) -> Identity | None:
        if self.overwrite or not self.output.exists():
            return None
        earlier = identify_result(self.output)
        if earlier is None or not identity.has_more_draws_than(earlier):
            raise self._taken()
        return earlier

    def _taken(self, why: str = "") -> InputError:
        return InputError(
            f"{self.output} exists{why}. Name another file with {option('output')}, or add "
            f"{option('overwrite')}."
        )


def _refuse_if_unseen(folder: WorkFolder, farm: Farm) -> None:
    with folder.marked() as mark:
        seen = farm.ask_every_rank(is_visible, mark)
    if not all(seen):
        others = f" (nor can {more} more)" if (more := seen.count(False) - 1) else ""
        raise InputError(
            f"{folder.output}: rank {seen.index(False)} cannot see the folder {folder.path.parent} "
            f"or write to it{others}. With {option('output')}, name a file on a disk that all "
            "nodes share."
        )


@contextlib.contextmanager
def _writing(path: Path, kind: str) -> Iterator[ResultWriter]:
    result = ResultWriter(path, kind)
    try:
        yield result
    except BaseException:
        interrupts.postpone()
        # On a full disk closing fails too, and would hide the first error.
        with contextlib.suppress(Exception):
            result.close()
        raise
    result.close()


def _write_remarks(context: Context, result: ResultWriter) -> None:
    if context.warnings:
        result.write("warnings", table("warning", message=context.warnings))
    if context.notes:
        result.write("notes", table("note", message=context.notes))
    if context.excluded:
        names = ("item", "reason", "weight")
        columns = {name: [getattr(row, name) for row in context.excluded] for name in names}
        result.write("excluded", table("entry", **columns))
