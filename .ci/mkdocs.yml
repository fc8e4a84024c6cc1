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
  - Using it: [problems.md, inputs.md, fields.md, results.md, review.md, design.md, choosing.md]
  - Real simulators: [simulators.md, array-files.md, command-line.md, journal.md]
  - Methods:
      - methods.md
      - sampling.md
      - geometric.md
      - moving-particles.md
      - extremes.md
      - sensitivity.md
      - time.md
      - islands.md
      - uncertain-parameters.md
      - own-parts.md
      - publications.md
  - benchmarks.md
  - api.md
  - architecture.md
  - contributing.md
