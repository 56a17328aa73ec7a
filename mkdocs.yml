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
hooks: [docs/site_hooks.py]  # the list of pages is the README's
