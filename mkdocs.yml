site_name: flexday
site_description: Demand-response planning for distribution system operators and aggregators
# Links name their files, so the site also opens from disk.
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: readthedocs
  # The theme would fetch its highlighter from another host. Pygments colours the code at build time instead.
  highlightjs: false
  navigation_depth: 3
extra_css: [theme/manual.css]
hooks: [docs/theme/formulas.py]

markdown_extensions:
  - pymdownx.arithmatex:
      generic: true
      inline_syntax: [dollar]
      block_syntax: [dollar]
      tex_inline_wrap: ["", ""]
      tex_block_wrap: ["", ""]
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
  - toc:
      permalink: true
      # The same anchors as on GitHub.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Overview: index.md
  - Tutorial: tutorial.md
  - Glossary: glossary.md
  - Notation, units and signs: notation.md
  - Running it:
      - Daily operation: operation.md
      - Running unattended: service.md
      - Deployment: deployment.md
      - Many meters: scale.md
  - Input:
      - Meters, prices and customers: input.md
      - Feeder models: input-feeders.md
      - Weather, events and devices: input-resources.md
      - Transmission grids: input-grid.md
  - Models:
      - models/profiles.md
      - models/forecasts.md
      - models/pricing.md
      - models/feeders.md
      - models/offers.md
      - models/capacity.md
      - models/market.md
      - models/grid.md
      - models/events.md
      - models/steering.md
      - models/settlement.md
  - Judging it:
      - The report: report.md
      - Backtests: backtest.md
      - Benchmarks: benchmarks.md
      - Limits: limits.md
  - Reference:
      - Settings: settings.md
      - Tables: tables.md
      - Assets and checks: assets.md
      - Python: python.md
      - Architecture: architecture.md
      - References: references.md
