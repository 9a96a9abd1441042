extends: benchmarks/terl
description: >-
  Shortened. A reduced copy of 2b (7-25 Hz), 0.5-3.5 s at 64 Hz. Episodic methods train for 300
  steps of 8 episodes, the others for 3 epochs, both with a higher, decaying rate. Three draws of
  the support, or one for a method that trains on it or aligns trial by trial. Combine, DDAN
  and DRDA run offline only.
data:
  2b:
    dataset: null
    recordings: $MIZOO_TEST_DATA/bciiv2b/sub-*/*-epo.fif
    classes: [left_hand, right_hand]
    band: null
    window: [0.5, 3.5]
    sfreq: 64
evaluations:
  offline: {draws: 3}
  online: {draws: 3}
methods:
  No learning: {set: {evaluation.draws: 1}}
  Few: {set: {evaluation.draws: 1, model.lr: 0.01, model.schedule: cosine}}
  SO:
    set: &epochs {evaluation.draws: 1, trainer.max_epochs: 3, model.lr: 0.01, model.schedule: cosine}
  Combine: {set: *epochs, evaluations: [offline]}
  FT: {set: *epochs}
  DDAN: {set: *epochs, evaluations: [offline]}
  DRDA: {set: *epochs, evaluations: [offline]}
  Model A:
    set:
      trainer.max_epochs: 3
      data.pools: 2
      data.episodes_per_pool: 4
      model.lr: 0.005
      model.schedule: cosine
  Aligned: {set: {evaluation.draws: 1}}
  # These are in terl-sweeps-short.
  Basic I: null
  Basic II: null
  Model B: null
  Prototypes: null
  LSTM: null
  Attention: null
