# The docs site. `.venv/bin/mkdocs serve` shows it, and `scripts/check` builds it in site/.
site_name: Forest Garrote
strict: true
use_directory_urls: false # so that the built pages open from disk, where only search needs a server
hooks: [scripts/docs_site.py]
watch: [core, README.md, CONTRIBUTING.md, CHANGELOG.md]

nav:
  - Overview: README.md
  - Guides:
      - Customer churn: churn-guide.md
      - Insurance claims: claims-guide.md
      - A loan scorecard: loans-guide.md
      - Time to an event: survival-guide.md
  - Modelling:
      - data.md
      - knowledge.md
      - counts.md
      - survival.md
      - reading.md
      - accuracy.md
      - upkeep.md
      - scorecard.md
      - export.md
  - Interfaces:
      - python.md
      - reference.md
      - cli.md
      - api.md
      - spark.md
      - production.md
      - operations.md
  - Background:
      - method.md
      - results.md
      - glossary.md
  - Development:
      - CONTRIBUTING.md
      - architecture.md
      - CHANGELOG.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false # it would need the network, so Pygments colours the code
  navigation_depth: 3
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences
  - toc:
      permalink: true
      # The same anchors as on a repository host.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [core]
          options:
            docstring_style: numpy
            extensions: [scripts/docs_site.py]
            filters: ["!^_", "!^model_config$"]
            heading_level: 3
            inherited_members: true
            members_order: source
            show_attribute_values: false
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
