# The conda package, for conda-forge's GNU Radio. docs/installing.md says how to build it with rattler-build.
package:
  name: gnuradio-jad
  version: 0.4.0

source:
  path: ..

build:
  number: 0
  script:
    - python -m pip install . --no-deps --no-build-isolation
    - mkdir -p "$PREFIX/share/gnuradio/grc/blocks"
    - cp grc/*.block.yml "$PREFIX/share/gnuradio/grc/blocks"

requirements:
  build:
    - ${{ compiler('cxx') }}
    - cmake >=3.18
    - make
  host:
    - pip
    - pybind11 >=2.12
    - python
    - scikit-build-core >=0.11
  run:
    - click >=8.1
    - cloudpickle >=3.0
    - distributed >=2024.12
    - gnuradio-core 3.10.*
    - gnuradio-grc 3.10.*
    - numpy >=1.21.5
    - python
    - pyzmq >=22.3
    - rich >=12.3
    - scipy >=1.8
    - threadpoolctl >=3.5

tests:
  - script:
      - jad demo --frames 3
      - jad demo --link
      - jad record capture.sigmf --aps 30 --frames 1
      - jad detect capture.sigmf

about:
  license: GPL-3.0-or-later
  license_file: LICENSE
  summary: Joint activity and data detection for grant-free cell-free networks, in GNU Radio
