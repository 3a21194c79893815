"""Starting MPI and PETSc, both of which would take over the process's signal handlers."""

import sys

import petsc4py

from crackprobe.runtime.parallel import role, start_mpi
from crackprobe.runtime.process_state import kept_signals

MPI = start_mpi()  # first: DOLFINx's wheel finds its MPI library through it

if "petsc4py.PETSc" not in sys.modules:
    with kept_signals():
        petsc4py.init(["crackprobe", "-no_signal_handler"], comm=MPI.COMM_SELF if role.alone else None)
