"""The task farm and its checkpoints. Knows no seismology."""
