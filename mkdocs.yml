site_name: cellcache
site_description: An exact, distributed emulator of caching in small-cell networks

theme:
  name: readthedocs
  highlightjs: false  # The pages then load nothing from other hosts.

# With --strict, each of these warnings fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            show_root_heading: true
            show_source: false
            show_bases: false
            members_order: source
            filters: ["!^_"]

nav:
  - Contents: README.md
  - Tutorial: tutorial.md
  - Guides:
      - guides/akamai.md
      - guides/matching.md
      - guides/own-logs.md
      - guides/matching.md
      - guides/own-stations.md
      - guides/own-files.md
      - guides/comparing.md
      - guides/capacity.md
      - guides/cooperation.md
      - guides/parent.md
      - guides/own-policy.md
      - guides/learned-policy.md
      - guides/video.md
      - guides/watching.md
      - guides/resuming.md
      - guides/hosts.md
  - Input:
      - reference/scenarios.md
      - reference/traces.md
      - reference/stations.md
      - reference/sweeps.md
  - Running:
      - reference/commands.md
      - reference/sizing.md
      - reference/serving.md
      - reference/python.md
      - reference/api.md
      - reference/brokers.md
      - reference/faults.md
  - Output:
      - reference/results.md
      - reference/live.md
  - What is modelled:
      - reference/model.md
      - reference/load.md
      - reference/http.md
      - reference/parent.md
      - reference/places.md
      - reference/interference.md
      - reference/policies.md
      - reference/gain.md
      - reference/planners.md
      - reference/trust.md
  - How it works:
      - reference/protocol.md
      - reference/performance.md
  - The papers:
      - reference/papers/delay.md
      - reference/papers/association.md
      - reference/papers/routing.md
  - Glossary: reference/glossary.md
  - Upgrading: upgrading.md
  - Development: development.md
