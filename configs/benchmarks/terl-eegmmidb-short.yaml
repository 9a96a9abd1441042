extends: benchmarks/terl-eegmmidb
description: >-
  Shortened. 0.5-3.5 s at 64 Hz. Model A trains for 200 steps of 8 episodes and SO for 20
  epochs, with a higher, decaying rate. Few gets one draw of the support, in the online
  protocol. FT, Combine, DDAN, DRDA and the ablations are left out.
data:
  eegmmidb: {window: [0.5, 3.5], sfreq: 64}
methods:
  Few:
    evaluations: [online]
    set: {evaluation.draws: 1, model.lr: 0.01, model.schedule: cosine}
  SO:
    set: {trainer.max_epochs: 20, model.lr: 0.01, model.schedule: cosine}
  Model A:
    set:
      trainer.max_epochs: 2
      data.pools: 2
      data.episodes_per_pool: 4
      model.lr: 0.005
      model.schedule: cosine
  FT: null
  Combine: null
  DDAN: null
  DRDA: null
  Basic I: null
  Basic II: null
  Model B: null
  Prototypes: null
