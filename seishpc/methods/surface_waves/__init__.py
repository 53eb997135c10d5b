"""Sources from surface-wave spectra (Turnbull et al. 1974, Alewine 1974)."""
