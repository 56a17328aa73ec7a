site_name: ramandb
use_directory_urls: false  # so that the site also works from the file system
theme:
  name: readthedocs
  highlightjs: false  # it would load from another host
  navigation_depth: 2
extra_css: [site.css]
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Contents: README.md
  - Tutorial: tutorial.md
  - How to:
      - how-to/public-libraries.md
      - how-to/library.md
      - how-to/mend.md
      - how-to/identify.md
      - how-to/files.md
      - how-to/console.md
      - how-to/search.md
      - how-to/mixtures.md
      - how-to/maps.md
      - how-to/quality.md
      - how-to/instruments.md
      - how-to/peaks.md
      - how-to/processing.md
      - how-to/python.md
      - how-to/notebooks.md
      - how-to/http.md
      - how-to/server.md
      - how-to/windows.md
      - how-to/security.md
      - how-to/shards.md
  - Reference:
      - Commands: reference/commands.md
      - Python SDK: reference/sdk.md
      - Results: reference/results.md
      - reference/csv.md
      - reference/formats.md
      - reference/packs.md
      - reference/peaks.md
      - reference/settings.md
      - reference/server.md
      - reference/storage.md
  - Methods and measurements:
      - methods/identification.md
      - methods/codes.md
      - methods/mixtures.md
      - methods/maps.md
      - methods/quality.md
      - methods/standardization.md
      - methods/lamps.md
      - methods/peaks.md
      - methods/speed.md
      - methods/architecture.md
      - methods/sources.md
