"""A user's own .msh or .geo: read by gmsh in a child process, with its groups placed and its cracks opened."""
