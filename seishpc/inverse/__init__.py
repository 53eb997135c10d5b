"""Grids, linear and iterative inverses and Monte Carlo. Knows no file and no MPI."""
