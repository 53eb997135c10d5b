"""Frequency-wavenumber integration in flat layers."""
