# HS-CNN on each trial and two noisy copies of it.
extends: hscnn/plain
data:
  init_args:
    augment:
      - class_path: mizoo.signal.copies.NoisyCopies
