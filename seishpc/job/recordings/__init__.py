"""From the files that a job names to the recordings of whole sensors."""
