# conda env create -f docker/environment.yml && conda activate tcfem && pip install .
name: tcfem
channels:
  - conda-forge
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - petsc=*=real*
  - petsc4py
  - mpich
  - c-compiler
  - python-gmsh
  - numba
  - pyvista
  - pip
