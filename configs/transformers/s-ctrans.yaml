# s-CTrans as published: temporal convolutions, then attention across electrodes. Unfiltered.
extends: transformers/s-trans
model:
  init_args:
    net: s-ctrans
