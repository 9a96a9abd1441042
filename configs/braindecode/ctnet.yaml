# braindecode's CTNet with its own defaults, on aligned 8-30 Hz trials.
extends: braindecode/atcnet
model:
  init_args:
    net: braindecode/CTNet
