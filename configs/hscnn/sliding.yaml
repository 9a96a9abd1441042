# HS-CNN on three 3 s crops of each trial, whose logits are averaged when it predicts.
extends: hscnn/plain
model:
  init_args:
    net: cropped
    net_args: {net: hscnn}
data:
  init_args:
    augment:
      - class_path: mizoo.signal.copies.SlidingWindows
