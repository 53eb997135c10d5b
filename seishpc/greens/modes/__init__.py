"""Rayleigh and Love modes in flat layers."""
