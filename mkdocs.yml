site_name: gr-jad
site_description: Joint activity and data detection for grant-free cell-free networks, in GNU Radio
site_dir: build/site
strict: true
# The built pages open from the disk, and they load nothing from a network.
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2
extra_css: [site.css]
hooks: [scripts/typeset.py]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}

nav:
  - Overview: index.md
  - Tutorials:
      - Detecting a frame in Python: tutorial.md
      - first-flowgraph.md
      - examples.md
  - How-to guides:
      - installing.md
      - python.md
      - experiments.md
      - blocks.md
      - studies.md
      - own-detector.md
      - own-scenario.md
      - channels.md
      - figures.md
      - packets.md
      - pools.md
      - training.md
      - networks.md
      - recordings.md
      - testbed.md
      - messages.md
      - applications.md
      - keys.md
      - spectrum.md
      - upgrading.md
  - Reference:
      - reference/python.md
      - reference/commands.md
      - reference/blocks.md
      - formats.md
      - files.md
      - specification.md
      - limits.md
      - terms.md
  - Background:
      - algorithms.md
      - turbo.md
      - radios.md
      - interference.md
      - paper.md
      - accuracy.md
      - performance.md
      - architecture.md
