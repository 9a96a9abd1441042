# No learning: left hand if C3 has more power than C4, after alignment. The baseline to beat.
extends: classical/csp-lda
model:
  init_args:
    net: lateral-power
data:
  init_args:
    channels: [C3, Cz, C4]
    window: [0.5, 3.5]
