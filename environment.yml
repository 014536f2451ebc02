# For conda and Binder. The packages and their versions come from pyproject.toml and constraints.txt.
name: seqescape
channels:
  - conda-forge
dependencies:
  - python=3.11
  - make
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .[book,dask,test]
