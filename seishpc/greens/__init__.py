"""Green's function engines."""
