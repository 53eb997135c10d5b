"""Finite-fault slip from static offsets (Alewine 1974)."""
