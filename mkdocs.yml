site_name: kacanov_fluids
site_description: Slow flows of shear-thinning fluids, with error bars
use_directory_urls: false  # so that site/index.html opens from the disk
exclude_docs: |
  *.py
  __pycache__/
validation:
  anchors: warn
  omitted_files: warn
watch: [kacanov_fluids, demos/lessons]

theme:
  name: material
  font: false  # the pages load nothing from other hosts
  features: [content.code.copy, navigation.footer, navigation.indexes, navigation.sections, search.highlight]
  palette:
    primary: blue grey
    accent: deep orange
extra_css: [stylesheets/manual.css]

hooks: [docs/mathml.py]
markdown_extensions:
  - admonition
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight
  - pymdownx.snippets:
      base_path: !relative $config_dir
      check_paths: true
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            allow_inspection: false  # read the source, and start no MPI
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            line_length: 80
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Start:
      - Overview: index.md
      - install.md
      - Tutorial: tutorial.md
      - troubleshooting.md
  - Lessons:
      - lessons/index.md
      - lessons/ten-lines.md
      - lessons/own-law.md
      - lessons/die-curve.md
      - lessons/balance.md
      - lessons/bioprinter.md
      - lessons/cooled-die.md
      - lessons/hot-end.md
      - lessons/rheometer.md
      - lessons/paste.md
      - lessons/vessel.md
      - lessons/stenosis.md
      - lessons/glacier.md
      - lessons/own-quantity.md
  - Reference:
      - case-file.md
      - geometry.md
      - fluids.md
      - design.md
      - python.md
      - reference.md
  - Method and evidence:
      - method.md
      - accuracy.md
      - paper.md
      - verification.md
      - performance.md
      - limits.md
  - Large runs:
      - clusters.md
      - slurm.md
      - containers.md
  - Development:
      - architecture.md
