# conda env create -f envs/environment.yaml, then: pip install --no-deps --no-build-isolation -e .
name: drmeta
channels: [conda-forge]
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.lock
