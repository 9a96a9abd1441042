# HS-CNN's baseline: one kernel length on the 4-32 Hz signal, with the same schedule.
extends: hscnn/plain
model:
  init_args:
    net: single-scale
    net_args: {kernel: 0.18}
data:
  init_args:
    band: [4, 32]
