# The VGG on the first 40% of each trial, as in the source report.
extends: transfer/vgg
data:
  init_args:
    window: [0.0, 1.6]
