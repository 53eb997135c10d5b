"""Sources and mantle Q from body-wave spectra (Teng 1966)."""
