# braindecode's FBCNet with its own defaults, on aligned trials as wide as its filter bank.
extends: braindecode/atcnet
model:
  init_args:
    net: braindecode/FBCNet
data:
  init_args:
    band: [4, 40]
