site_name: mizoo
site_description: Decode motor imagery from EEG with pretrained decoders and PyTorch Lightning.
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions:
  - pymdownx.superfences
  - pymdownx.highlight
  - pymdownx.arithmatex: {generic: true}
  - toc: {permalink: true}
hooks: [docs/.mathml.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            show_symbol_type_heading: true
            docstring_section_style: list
nav:
  - index.md
  - Use:
      - decode.md
      - recordings.md
      - artefacts.md
      - report.md
      - calibrate.md
      - adapt.md
      - live.md
      - control.md
      - practice.md
      - audit.md
      - publish.md
      - onnx.md
  - Train:
      - train.md
      - multi-gpu.md
      - pretrain.md
      - lightning.md
      - braindecode.md
      - benchmarks.md
      - study.md
      - extending.md
  - Results:
      - results.md
      - general-decoders.md
      - speed.md
  - Systems:
      - systems/transfer.md
      - systems/terl.md
      - systems/elm.md
      - systems/hscnn.md
      - systems/transformers.md
  - Reference:
      - glossary.md
      - format.md
      - architecture.md
      - api.md
      - reference.md
