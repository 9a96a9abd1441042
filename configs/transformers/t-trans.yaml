# t-Trans as published: attention across the samples of unfiltered trials.
extends: transformers/s-trans
model:
  init_args:
    net: t-trans
