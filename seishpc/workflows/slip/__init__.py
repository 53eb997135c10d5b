"""The parts of the job `slip`."""
