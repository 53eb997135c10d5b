"""From a job file to a result file."""
