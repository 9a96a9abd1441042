# The VGG on log-power spectrograms.
extends: transfer/vgg
model:
  init_args:
    net: spectrogram-cnn
