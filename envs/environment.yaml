# conda env create -f envs/environment.yaml && conda activate drmeta
# pip install --no-deps --no-build-isolation --editable .
name: drmeta
channels: [conda-forge]
dependencies:
  - python=3.11
  - pip
  - connection_pool # conda lets pip resolve dependencies, and the lock leaves out this one of Snakemake's
  - pip:
      - -r requirements.lock
