"""Linear and iterative inverses, their errors, and Monte Carlo. Knows no file and no MPI."""
