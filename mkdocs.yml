site_name: kacanov_fluids
theme: readthedocs
validation:
  anchors: warn
  omitted_files: warn
nav:
  - index.md
  - install.md
  - tutorial.md
  - case-file.md
  - fluids.md
  - python.md
  - accuracy.md
  - method.md
  - verification.md
  - paper.md
  - performance.md
  - clusters.md
  - slurm.md
  - containers.md
  - limits.md
  - architecture.md
