"""Synthetic seismograms, and libraries of Green's functions."""
