site_name: mrdro
use_directory_urls: false
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/

theme:
  name: material
  font: false # the site loads nothing from another host
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default }
    - { media: "(prefers-color-scheme: dark)", scheme: slate }

nav:
  - Home: index.md
  - Guides:
      - getting-started.md
      - history.md
      - python.md
      - examples.md
      - plugins.md
      - worked-example.md
      - own-data.md
      - backtest.md
      - dashboard.md
      - report.md
      - operations.md
      - upgrading.md
  - Reference:
      - problem-file.md
      - file-formats.md
      - tables.md
      - reference.md
  - The method:
      - time.md
      - trust.md
      - risk.md
      - model.md
      - results.md
      - benchmarks.md
  - Development:
      - contributing.md
      - architecture.md

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            docstring_section_style: list
            extensions: [docs/hooks.py:FenceExamples]
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
