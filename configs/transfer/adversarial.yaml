# Alignment, and a domain discriminator behind a gradient reversal (DANN).
extends: transfer/mmd
model:
  init_args:
    loss: adversarial
