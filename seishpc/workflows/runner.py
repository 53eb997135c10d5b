"""Run or check a job: the steps that all kinds share."""

import copy
import hashlib
import json
import os
import shutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from seishpc.errors import InputError
from seishpc.io.result import Result, open_result
from seishpc.io.result_writer import ResultWriter
from seishpc.parallel.farm import Farm
from seishpc.parallel.launch import connect
from seishpc.parallel.worker import serve
from seishpc.records import table
from seishpc.workflows.context import Context
from seishpc.workflows.job_file import apply_setting, read_job, validate_job
from seishpc.workflows.schema import Estimate, JobSection

PathLike = str | os.PathLike[str]
Answer = TypeVar("Answer")


class FailedOnRankZero(RuntimeError):
    """Raised on the other ranks. Rank 0 has the message."""

    def __init__(self, bad_input: bool) -> None:
        super().__init__("the job failed; rank 0 reports why")
        self.bad_input = bad_input


@dataclass(frozen=True)
class Request:
    job: PathLike | Mapping[str, Any]
    input_dir: PathLike | None = None
    settings: Sequence[str] = ()
    quiet: bool = False

    def load(self, farm: Farm) -> tuple[JobSection, Context, dict[str, str]]:
        """The checked job, its context, and its description for the result file."""
        if isinstance(self.job, Mapping):
            name, folder, keys = "job", Path(), copy.deepcopy(dict(self.job))
            text = json.dumps(keys, indent=2, default=str)
        else:
            name, folder = str(self.job), Path(self.job).parent
            text, keys = read_job(Path(self.job))
        for setting in self.settings:
            apply_setting(keys, setting)
        context = Context(name, Path(self.input_dir or folder), farm)
        description = {"text": text, "settings": "\n".join(self.settings)}
        return validate_job(keys, name), context, description

    def default_output(self) -> Path:
        return Path("job.h5" if isinstance(self.job, Mapping) else f"{Path(self.job).stem}.h5")


def run(
    job: PathLike | Mapping[str, Any],
    output: PathLike | None = None,
    *,
    input_dir: PathLike | None = None,
    overwrite: bool = False,
    quiet: bool = False,
) -> Result:
    """Run a job file, or a dict with the same keys, and open its result.

    Under `mpirun` every rank calls this and gets the result. Bad input raises `InputError`.
    """
    path, _ = run_request(Request(job, input_dir, quiet=quiet), output, overwrite)
    return open_result(path)


def run_request(request: Request, output: PathLike | None, overwrite: bool) -> tuple[Path, bool]:
    """The result's path, and whether this is rank 0."""
    path = Path(output or request.default_output())
    return _on_farm(lambda farm: _compute(request, farm, path, overwrite), request.quiet)


def check_request(request: Request) -> tuple[tuple[Estimate, Context], bool]:
    """What a job would do, and whether this is rank 0."""

    def check(farm: Farm) -> tuple[Estimate, Context]:
        job, context, _ = request.load(farm)
        estimate = job.plan(context).estimate()
        context.mapper = Farm(None)
        return estimate, context

    return _on_farm(check, request.quiet)


def _on_farm(work: Callable[[Farm], Answer], quiet: bool) -> tuple[Answer, bool]:
    comm = connect()
    # One thread a rank never oversubscribes a node, and makes sums the same on any rank count.
    with threadpool_limits(1):
        if comm and comm.rank > 0:
            failure, answer = serve(comm)
            if failure:
                raise FailedOnRankZero(failure == "input")
            return answer, False
        farm = Farm(comm, quiet)
        try:
            answer = work(farm)
        except BaseException as error:
            farm.stop(("input" if isinstance(error, InputError) else "other", None))
            raise
        farm.stop((None, answer))
        return answer, True


def _compute(request: Request, farm: Farm, output: Path, overwrite: bool) -> Path:
    job, context, description = request.load(farm)
    if output.is_dir() or not output.parent.is_dir():
        raise InputError(f"{output}: a file cannot be written there. Name another with -o.")
    if output.exists() and not overwrite:
        raise InputError(f"{output} exists. Name another file with -o, or add --overwrite.")
    context.output = output
    plan = job.plan(context)
    if output.exists() and any(output.samefile(path) for path in context.inputs):
        raise InputError(f"{output} is an input of this job. Name another file with -o.")
    checksums = [_checksum(path) for path in context.inputs]
    context.scratch = output.with_name(f"{output.name}.work").absolute()
    context.scratch.mkdir(exist_ok=True)
    result = ResultWriter(context.scratch / "unfinished", job.kind)
    try:
        try:
            result.write("", {"variant": job.variant})
            result.write("job", {**description, "with_defaults": job.model_dump_json()})
            if checksums:
                names = [os.path.relpath(path, context.input_folder) for path in context.inputs]
                result.write("inputs", table("file", file=names, sha256=checksums))
            plan.compute(context, result)
            _write_remarks(context, result)
        finally:
            result.close()
        result.path.replace(output)
    finally:
        shutil.rmtree(context.scratch)
    return output


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _write_remarks(context: Context, result: ResultWriter) -> None:
    if context.warnings:
        result.write("warnings", table("warning", message=context.warnings))
    if context.excluded:
        names = ("item", "reason", "weight")
        columns = {name: [getattr(row, name) for row in context.excluded] for name in names}
        result.write("excluded", table("entry", **columns))
