"""The parts of the job `search`."""
