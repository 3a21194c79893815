# crackprobe on upstream DOLFINx. After `conda env create -f environment.yml`, see docs/install.md.
name: crackprobe
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - openmpi
  - petsc=*=real*  # conda-forge builds it with MUMPS
  - petsc4py
  - mpi4py>=4.1
  - adios2
  - python-gmsh>=4.13
  - pyvista>=0.46
  - matplotlib-base>=3.8.4
  - numpy>=2.0.1
  - openpyxl>=3.1
  - pillow>=10.1
  - pydantic>=2.7
  - rich>=13
  - scipy>=1.13
  - threadpoolctl>=3.5
  - typer>=0.18
  - pip
  - setuptools>=77
  # For the tests.
  - hypothesis
  - packaging
  - pytest
  - pytest-xdist
  - python-build
