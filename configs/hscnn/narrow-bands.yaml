# HS-CNN for recordings that hold only 7-25 Hz, where the theta branches would see nothing.
extends: hscnn/plain
model:
  init_args:
    net_args: {bands: [[7, 10], [10, 14], [14, 25]]}
data:
  init_args:
    augment:
      - class_path: mizoo.signal.recombine.Recombine
        init_args: {bands: [[7, 10], [10, 14], [14, 25]]}
