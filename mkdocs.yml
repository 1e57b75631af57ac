site_name: cvxpy-pdqp
site_dir: build/site
strict: true
exclude_docs: |
  /hooks.py
  __pycache__/
hooks: [docs/hooks.py]
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another site
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            show_root_heading: true
            show_source: false
            docstring_options: {warn_missing_types: false}

nav:
  - For users:
      - index.md
      - models.md
      - usage.md
      - options.md
      - statuses.md
      - questions.md
      - layers.md
      - command-line.md
      - backends.md
      - distributed.md
      - benchmarks.md
      - reference.md
  - For maintainers:
      - algorithm.md
      - verification.md
      - contributing.md
