"""Source inversion of teleseismic P and SH (Langston 1976)."""
