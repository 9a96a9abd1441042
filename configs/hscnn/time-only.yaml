# The three-stage augmentation without the exchange of bands.
extends: hscnn/plain
data:
  init_args:
    augment:
      - class_path: mizoo.signal.recombine.Recombine
        init_args: {bands: []}
