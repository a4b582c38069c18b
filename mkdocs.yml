site_name: keras_commod
site_dir: build/site
use_directory_urls: false # so that the site also opens from disk
exclude_docs: hooks/
extra_css: [site.css]

theme:
  name: readthedocs
  highlightjs: false # it would be fetched from another site

nav:
  - Home: index.md
  - Three ways in:
      - how-to.md
      - keras.md
      - serving.md
  - Data:
      - input-files.md
      - products.md
      - data-checks.md
  - Forecasts:
      - forecasting.md
      - market-inputs.md
      - budgets.md
      - horizons.md
      - power-shipped.md
      - power.md
      - evaluation.md
      - rivals.md
  - Books and curves:
      - books.md
      - risk.md
      - curves.md
      - compression.md
  - Models:
      - saved_models/README.md
      - models.md
      - training.md
      - saved-format.md
      - signatures.md
  - Results:
      - benchmarks.md
      - benchmarks/daily.md
      - benchmarks/horizons.md
      - benchmarks/power.md
      - benchmarks/power-fitted.md
      - benchmarks/chronos.md
      - benchmarks/books.md
      - benchmarks/risk.md
      - benchmarks/curves.md
      - benchmarks/compression.md
      - benchmarks/data.md
      - benchmarks/keras.md
      - benchmarks/papers.md
      - benchmarks/speed.md
      - benchmarks/serving.md
      - benchmarks/significance.md
  - Reference:
      - api.md
      - cli.md
      - glossary.md
      - architecture.md

not_in_nav: |
  notebooks/
  reference/
  saved_models/

validation:
  anchors: warn
  unrecognized_links: warn

hooks:
  - docs/hooks/outside_files.py
  - docs/hooks/reference.py
  - docs/hooks/commands.py

markdown_extensions:
  - admonition
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/hooks/docstrings.py]
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            docstring_section_style: list
            heading_level: 1
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_attribute_values: false
            show_bases: false
            show_if_no_docstring: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
