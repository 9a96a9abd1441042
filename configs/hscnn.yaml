# HS-CNN (Dai et al. 2020) with its published schedule and three-stage augmentation.
extends: hscnn/plain
data:
  init_args:
    augment:
      - class_path: mizoo.signal.recombine.Recombine
