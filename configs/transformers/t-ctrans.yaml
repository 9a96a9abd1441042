# t-CTrans as published: a spatial convolution, then attention across time. Unfiltered.
extends: transformers/s-trans
model:
  init_args:
    net: t-ctrans
