# The same pins in a conda environment.
# conda env create --file envs/environment.yaml && conda activate chirpmark && pip install --no-deps .
name: chirpmark
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - --requirement requirements.txt
