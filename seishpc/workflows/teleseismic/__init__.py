"""What the jobs on teleseismic waveforms share."""
