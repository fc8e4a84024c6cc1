site_name: surrel
docs_dir: ../docs
site_dir: ../build/site
theme: readthedocs
strict: true
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [..]
          options:
            docstring_style: numpy
            docstring_options: { warn_missing_types: false }
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            show_bases: false
            show_source: false
            show_root_heading: true
            merge_init_into_class: true
nav:
  - index.md
  - Start here:
      - first-study.md
      - problems.md
      - results.md
  - Tasks:
      - inputs.md
      - simulators.md
      - command-line.md
      - journal.md
      - fields.md
      - array-files.md
      - review.md
      - design.md
      - cheap-models.md
  - The other methods:
      - choosing.md
      - sampling.md
      - geometric.md
      - moving-particles.md
      - extremes.md
      - sensitivity.md
      - time.md
      - islands.md
      - uncertain-parameters.md
  - Reference:
      - methods.md
      - own-parts.md
      - journal-format.md
      - api.md
      - publications.md
      - architecture.md
      - contributing.md
  - Measurements:
      - measurements/index.md
      - measurements/active-learning.md
      - measurements/review-and-design.md
      - measurements/cheap-models.md
      - measurements/speed.md
      - measurements/simulators.md
      - measurements/estimators.md
      - measurements/other-methods.md
