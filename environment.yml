# From the root of a clone: conda env create -f environment.yml
# conda-forge gives PyMC its compiler and BLAS. pip adds bayes_rt and the rest of what it needs.
name: bayes-rt
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12
  - pymc>=5.28,<7
  - nutpie>=0.16.8,<0.17
  - arviz
  - h5netcdf
  - h5py
  - matplotlib-base
  - numba
  - numpy>=2
  - pandas
  - pyarrow
  - scipy
  - statsmodels
  - xarray
  - pip
  - pip:
      - .
