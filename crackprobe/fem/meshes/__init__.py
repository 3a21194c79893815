"""A mesh of simplices as arrays on one rank, whoever drew it: taken out of gmsh, and graded toward its tips."""
