# braindecode's EEGITNet with its own defaults, on aligned 8-30 Hz trials.
extends: braindecode/atcnet
model:
  init_args:
    net: braindecode/EEGITNet
data:
  init_args:
    sfreq: 125
