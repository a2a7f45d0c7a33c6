site_name: hilgate
site_description: A hardware-in-the-loop sensor gateway with a portable Kalman filter
site_dir: build/manual
# Links name their .html files, so that the site opens from a disk as well as from a server.
use_directory_urls: false
exclude_docs: tools/

theme:
  name: material
  font: false  # The system's fonts: nothing is fetched.
  features: [content.code.copy, navigation.footer]
extra:
  generator: false
extra_css: [manual.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.snippets:
      check_paths: true
      base_path: !relative $config_dir
  - toc:
      permalink: true
      toc_depth: 3

# Material's `offline` plugin is left out, as it loads a script from a CDN.
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: true
            show_source: false
            filters: ["!^_"]

nav:
  - Home: index.md
  - Tutorials:
      - From a log to a tuned filter: tutorials/replay.md
      - On the bench: tutorials/bench.md
      - Evidence for the code that flies: tutorials/validation.md
  - How-to:
      - Configure and tune: tuning.md
      - Add a sensor: add-a-sensor.md
      - Take fixes from the CAN bus: bus-fixes.md
      - Check counters and checksums: checks.md
      - Import a PX4 or ArduPilot log: flight-logs.md
      - Read a run's report: report.md
      - Smooth a run: smoothing.md
      - Plot a run in other tools: viewers.md
      - Set up a CAN adapter: adapters.md
      - Run unattended: unattended.md
      - Record and replay: recording.md
      - Simulate a vehicle: simulation.md
      - Inject faults: faults.md
      - Test on a rig: rigs.md
      - Run a Monte Carlo campaign: campaigns.md
      - Write a custom model: custom-model.md
      - Port to a microcontroller: porting.md
      - Use it as a library: library.md
      - Work on hilgate: development.md
  - Reference:
      - Commands: commands.md
      - Configuration: configuration.md
      - Vehicles: vehicles.md
      - Aids: aids.md
      - Input formats: input.md
      - CAN databases: databases.md
      - J1939, NMEA 2000 and OBD-II: standards.md
      - DroneCAN: dronecan.md
      - Results: results.md
      - Output frames: frames.md
      - Overwriting and disk use: files.md
      - Target link protocol: link.md
      - Windows and macOS: systems.md
      - Python API: python-api.md
      - C API: c-api.md
      - Glossary: glossary.md
  - Theory:
      - Architecture: architecture.md
      - The filter and its tests: method.md
      - Planar and linear models: models.md
      - Inertial model: flight.md
      - Integrity: integrity.md
      - Sensor monitoring: sensors.md
      - GNSS receiver errors: receivers.md
      - Radar: radar.md
      - Bibliography: bibliography.md
  - Evidence:
      - Accuracy: accuracy.md
      - Fault detection: detection.md
      - Validation on a target: validation.md
      - Speed: speed.md
      - Public recordings: recordings.md
