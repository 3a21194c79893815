"""What surrounds the computation: MPI, files written whole, progress, and the installation."""
