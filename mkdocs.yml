site_name: crackprobe
site_dir: build/site
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/site_hooks.py]
watch: [README.md, crackprobe]

theme:
  name: material
  font: false # so that the site asks no other host for anything
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

nav:
  - Home: index.md
  - Tutorials:
      - tutorial-paper.md
      - tutorial-weld.md
      - tutorial-hot.md
      - tutorial-geometry.md
      - tutorial-fatigue.md
      - tutorial-model.md
      - tutorial-ufl.md
  - How-to:
      - install.md
      - measuring.md
      - inspection.md
      - design.md
      - studies.md
      - python.md
  - Reference:
      - glossary.md
      - commands.md
      - results.md
      - case-file.md
      - study-file.md
      - data-files.md
      - api.md
  - Explanation:
      - limits.md
      - validation.md
      - methods.md
      - architecture.md

# `mkdocs build --strict` fails on each of these.
validation:
  omitted_files: warn
  absolute_links: warn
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
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_if_no_docstring: true
            inherited_members: true
            separate_signature: true
            show_signature_annotations: true
            docstring_section_style: list
            members_order: source
            filters: # what is listed is public, so leave out what only the package needs
              - "!^_"
              - "!^(assured|blind|body|columns|distance|lines|middle|place|result|source|true_welds|with_case_noise)$"
