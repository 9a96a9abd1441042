extends: benchmarks/terl-short
title: Model A at its published length, against Few
description: >-
  As terl-short, but Model A sees the published 15,000 episodes (eight a step), and both methods
  get the same ten draws of the support.
baseline: Few
evaluations:
  offline: {draws: 10}
  online: {draws: 10}
methods:
  Few: {set: {evaluation.draws: 10}}
  Model A: {set: {trainer.max_epochs: 19}}
  Model A, centred and mirrored:
    config: terl/model-a
    set:
      trainer.max_epochs: 8
      model.net_args.centre: true
      model.lr: 0.005
      model.schedule: cosine
      data.augment: [{class_path: mizoo.signal.Mirror}]
      data.pools: 2
      data.episodes_per_pool: 4
  No learning: null
  SO: null
  Combine: null
  FT: null
  DDAN: null
  DRDA: null
  Log power: null
  Aligned: null
