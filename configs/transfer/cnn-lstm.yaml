# The VGG's blocks, read along time by an LSTM.
extends: transfer/vgg
model:
  init_args:
    net: cnn-lstm
