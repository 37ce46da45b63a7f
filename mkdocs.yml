site_name: semidef
site_description: Fast, accurate semidefinite optimisation for Python
theme: readthedocs

nav:
  - index.md
  - choosing.md
  - Fields:
      - control.md
      - quantum.md
      - polynomials.md
      - graphs.md
      - finance.md
  - Jobs:
      - conic.md
      - cones.md
      - sparse.md
      - quadratic.md
      - least-squares.md
      - correlation.md
      - distances.md
      - enclosing-ball.md
      - quadratic-relaxations.md
  - Using it:
      - statuses.md
      - precision.md
      - repeated.md
      - directions.md
      - cvxpy.md
      - command-line.md
      - formats.md
      - plots.md
      - batches.md
      - api.md
  - Benchmarks:
      - benchmarks/index.md
      - benchmarks/conic.md
      - benchmarks/verdicts.md
      - benchmarks/many-constraints.md
      - benchmarks/sparse.md
      - benchmarks/precision.md
      - benchmarks/small.md
      - benchmarks/cones.md
      - benchmarks/factorisation.md
      - benchmarks/kruk.md
      - benchmarks/quadratic.md
      - benchmarks/least-squares.md
      - benchmarks/correlation.md
      - benchmarks/distances.md
      - benchmarks/graphs.md
      - benchmarks/ball.md
      - benchmarks/nonlinear.md
      - benchmarks/cvxpy.md
      - benchmarks/reading.md
      - benchmarks/batches.md
  - Background:
      - architecture.md
      - bibliography.md

validation:
  omitted_files: warn
  anchors: warn

markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.arithmatex

extra_javascript:
  - https://cdn.jsdelivr.net/npm/mathjax@2/MathJax.js?config=TeX-AMS_CHTML

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_options: { warnings: false }
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
