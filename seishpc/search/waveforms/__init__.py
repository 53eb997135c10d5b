"""Windows of seismograms as data of a search."""
