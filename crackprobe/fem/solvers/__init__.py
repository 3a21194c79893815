"""Linear solvers in PETSc, direct and iterative, and the memory that decides between them."""
