"""What every job shares: its file, its context, the runner and the work folder."""
