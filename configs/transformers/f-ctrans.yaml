# f-CTrans as published: s-CTrans and t-CTrans side by side. Unfiltered.
extends: transformers/s-trans
model:
  init_args:
    net: f-ctrans
