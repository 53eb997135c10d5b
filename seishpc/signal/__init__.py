"""Responses, filters, windows and spectral analysis."""
