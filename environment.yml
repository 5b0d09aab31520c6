# From the root of a clone: conda env create -f environment.yml
name: bayes-rt
channels:
  - conda-forge
dependencies:
  - python=3.12
  - pip
  - pip:
      - .
