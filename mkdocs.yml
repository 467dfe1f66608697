# The manual as a site. `mkdocs build --strict` writes it to site/, where it opens with no server or network.
site_name: epaopt
site_description: Least-cost pipe sizing and water-quality sensor placement for EPANET networks

theme:
  name: material
  font: false # the theme's own are fetched from the internet
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

plugins: [search, offline]
hooks: [docs/site_hooks.py]
exclude_docs: |
  *.py
  __pycache__/
extra:
  # The hooks write this. Unless a script with "iframe-worker" in its name is listed, the theme fetches one.
  polyfills: [assets/in-place-of-iframe-worker.js]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - install.md
  - Jobs:
      - estate.md
      - village.md
      - plan.md
      - sensors.md
  - More tutorials:
      - sizing.md
      - buildable.md
      - revisions.md
      - epanet.md
  - failures.md
  - Reference:
      - health.md
      - safeguards.md
      - sidecar.md
      - price-lists.md
      - reference.md
      - limits.md
      - glossary.md
  - Methods:
      - models.md
      - benchmarks.md
      - references.md
  - The project:
      - changelog.md
      - plugins.md
      - architecture.md
      - contributing.md
