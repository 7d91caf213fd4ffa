# conda env create -f envs/environment.yaml && conda activate kwflow && pip install --no-deps -e .
name: kwflow
channels: [conda-forge, nodefaults]
dependencies:
  - python=3.11
  - pip
  - pip: [-r requirements.txt]
