"""What the jobs on spectra of surface waves share."""
