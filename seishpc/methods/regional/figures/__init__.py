"""Figures, from a result file alone."""
