"""The commands. Each imports what it needs, so that `--help` answers at once."""

import os
import re
import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from seishpc import registry
from seishpc.errors import InputError, speak_of_flags, suggestion

app = typer.Typer(
    help="Earthquake sources and Green's function libraries. Start any run under mpirun.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

JobPath = Annotated[Path, typer.Argument(metavar="JOB.toml")]
ResultPath = Annotated[Path, typer.Argument(metavar="RESULT.h5")]
InputDir = Annotated[
    Path | None, typer.Option(help="Where the job's paths start. [default: the job's folder]")
]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Replace a key of the job.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an existing output.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        from seishpc._kernels import LEVEL
        from seishpc.parallel.launch import mpi_library
        from seishpc.version import __version__

        print(f"seishpc {__version__}\nMPI library: {mpi_library()}\ninstruction set: {LEVEL}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version",
            callback=_print_version,
            is_eager=True,
            help="Print the version, the MPI library and the instruction set.",
        ),
    ] = False,
) -> None:
    pass


@app.command()
def run(
    job: JobPath,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="[default: the job's name with .h5]")
    ] = None,
    input_dir: InputDir = None,
    settings: Settings = None,
    overwrite: Overwrite = False,
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Discard the work of an interrupted run.")
    ] = False,
    time_limit: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Stop cleanly within 90s, 30m, 12h or [D-]HH:MM:SS."),
    ] = None,
) -> None:
    """Run a job and write its result. The same command resumes an interrupted run."""
    started_s = time.monotonic()
    from seishpc.job.runner import Request, run_request
    from seishpc.parallel.interrupts import interrupts
    from seishpc.parallel.log import tolerating_closed

    left_s = None
    if time_limit is not None:
        limit_s = _seconds(time_limit)
        # The margin is for saving, and for the launcher's own start and end.
        left_s = limit_s - min(0.05 * limit_s, 60) - (time.monotonic() - started_s)
    with interrupts.listening(left_s):
        request = Request(job, input_dir, settings or ())
        path, is_root = run_request(request, output, overwrite, fresh)
    if is_root:
        with tolerating_closed(sys.stdout):
            show(path)


@app.command()
def check(job: JobPath, input_dir: InputDir = None, settings: Settings = None) -> None:
    """Read all input and say what a run would do."""
    from seishpc.job.limits import estimate_text
    from seishpc.job.runner import Request, check_request
    from seishpc.report.summary import remarks

    (estimate, context), is_root = check_request(Request(job, input_dir, settings or (), True))
    if is_root:
        said = remarks(context.warnings, context.notes, context.excluded)
        print(*estimate.lines, *said, sep="\n")
        print(estimate_text(estimate))


@app.command()
def init(
    kind: Annotated[str, typer.Argument(help="A job kind, such as search or greens-modes.")],
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="[default: KIND.toml]")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a commented job file."""
    templates = registry.templates()
    if kind not in templates:
        raise InputError(f"{kind!r} is no job kind. {suggestion(kind, templates)}")
    path = _free(output or Path(f"{kind}.toml"), overwrite)
    path.write_bytes(templates[kind].read_bytes())
    print(f"wrote {path}")


@app.command()
def show(
    result: ResultPath,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Print a result's grade, answer, error bars and warnings."""
    from seishpc.io.result import open_result
    from seishpc.report.summary import summary_json, summary_text

    with open_result(result) as opened:
        print(summary_json(opened) if as_json else summary_text(opened))


@app.command()
def report(
    result: ResultPath,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="[default: beside the result, as .html]")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write one self-contained HTML page with the answer, warnings and figures."""
    from seishpc.report.page import is_page

    path = output or result.with_suffix(".html")
    # A page is made from its result alone, so replacing the one beside it loses nothing.
    _export(result, "html", path, overwrite or (output is None and is_page(path)))


@app.command()
def export(
    result: ResultPath,
    path: Annotated[Path | None, typer.Argument(metavar="[PATH]", help="The same as -o.")] = None,
    format_name: Annotated[
        str | None,
        typer.Option("--format", help="Such as png, quakeml or sac. [default: the suffix of PATH]"),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="A file or a folder.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a result in another program's format, or its figures, or the job that repeats it."""
    if (path and output) or not (target := path or output):
        raise InputError("Name one file or folder to write, after the result or with -o.")
    _export(result, format_name or registry.format_of(target), target, overwrite)


def _export(result: Path, format_name: str, output: Path, overwrite: bool) -> None:
    from seishpc.io.result import open_result
    from seishpc.report.grades import unusable_warning
    from seishpc.report.readable import printable

    module = registry.load_exporter(format_name)
    with open_result(result) as opened:
        if output.exists() and output.samefile(result):
            raise InputError(f"{output} is the result itself. Name another path with -o.")
        module.export(opened, _free(output, overwrite))
        if warning := unusable_warning(opened):
            print(f"warning: {printable(warning)}", file=sys.stderr)
    print(f"wrote {output}")


def _seconds(text: str) -> float:
    """A number with a unit, or a time as Slurm and PBS print it."""
    seconds = 0.0
    if match := re.fullmatch(r"(\d+\.?\d*) ?(s|m|min|h|d)?", text.strip().lower()):
        seconds = float(match[1]) * {"s": 1, "m": 60, "h": 3600, "d": 86400}[(match[2] or "s")[0]]
    elif match := re.fullmatch(r"(?:(?:(\d+)-)?(\d+):)?(\d+):(\d\d)", text.strip()):
        parts = zip(match.groups("0"), (86400, 3600, 60, 1), strict=True)
        seconds = sum(int(part) * size for part, size in parts)
    if not 0 < seconds < 1e8:
        raise InputError(f"--time-limit {text} cannot be used. Write 90s, 30m, 12h or 1-12:00:00.")
    return seconds


def _free(path: Path, overwrite: bool) -> Path:
    taken = any(path.iterdir()) if path.is_dir() else path.exists()
    if taken and not overwrite:
        raise InputError(f"{path} exists. Name another path with -o, or add --overwrite.")
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}. Create it first.")
    return path


def main() -> None:
    # Set before NumPy loads, so that a node full of ranks starts no idle BLAS threads.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
    # A station's name must not end a run because the terminal lacks one of its letters.
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    speak_of_flags()
    try:
        app()
    except Exception as error:
        from seishpc.parallel.launch import FailedOnRankZero, leave
        from seishpc.parallel.log import error_text, log

        if isinstance(error, FailedOnRankZero):
            leave(2 if error.bad_input else 1)
        log(error_text(error))
        leave(2 if isinstance(error, InputError) else 1)
