# The control for the augmentations: as many steps, on three exact copies of each trial.
extends: hscnn/plain
data:
  init_args:
    augment:
      - class_path: mizoo.signal.copies.NoisyCopies
        init_args: {level: 0.0}
