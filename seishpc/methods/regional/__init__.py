"""Moment tensor inversion of regional waveforms."""
