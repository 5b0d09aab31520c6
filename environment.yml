# From the root of a clone: conda env create -f environment.yml
# conda-forge gives PyMC its compiler and BLAS. pip adds bayes_rt and the rest of what it needs.
name: bayes-rt
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12
  - arviz>=0.23,<2
  - h5netcdf>=1.4
  - h5py>=3.11
  - matplotlib-base>=3.9
  - numba>=0.65,<0.69
  - numpy>=2
  - pandas>=2.2
  - pyarrow>=17
  - pymc>=5.28,<7
  - scipy>=1.14
  - statsmodels>=0.14.5
  - xarray>=2025.1
  - pip
  - pip:
      - .
