# A five-layer LSTM on raw samples.
extends: transfer/vgg
model:
  init_args:
    net: lstm
