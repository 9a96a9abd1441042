# The three-stage augmentation without the splicing in time.
extends: hscnn/plain
data:
  init_args:
    augment:
      - class_path: mizoo.signal.recombine.Recombine
        init_args: {segments: 1}
