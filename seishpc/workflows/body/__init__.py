"""What the jobs on spectra of body waves share."""
