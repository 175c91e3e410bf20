# conda env create -f environment.yml && conda activate kacanov-fluids && pip install --no-deps .
name: kacanov-fluids
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - petsc=*=*real*
  - petsc4py
  - libblas=*=*openblas  # else BLIS may be chosen, which knows fewer processors, with a plain LAPACK
  - mpi4py
  - mpich  # or openmpi
  - c-compiler  # forms are compiled at run time
  - python-gmsh>=4.14
  - charset-normalizer>=3.3.2
  - cloudpickle>=3
  - h5py>=3.11
  - matplotlib-base>=3.8.4
  - meshio>=5.3.5
  - numpy>=2.0.1
  - pint>=0.24.4
  - pydantic>=2.8
  - python-calamine>=0.3
  - rich>=13.6
  - scipy>=1.15
  - threadpoolctl>=3
  - vtk-base>=9.5
  - pyvista>=0.47
  - mesalib  # OpenGL on a node with no display
  - pip
