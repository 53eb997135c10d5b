"""A job as the text of a file that runs it."""

import re

import tomli_w

from seishpc.job.schema import JobConfig

_NUMBERS = re.compile(r"\[\n((?: +[-+.e\d]+,\n)+) *\]")


def job_text(job: JobConfig) -> str:
    """With only the keys that were given, or have been set since."""
    keys = job.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    return _NUMBERS.sub(lambda rows: f"[{' '.join(rows[1].split())[:-1]}]", tomli_w.dumps(keys))
