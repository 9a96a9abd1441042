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
  No learning: null
  SO: null
  Combine: null
  FT: null
  DDAN: null
  DRDA: null
  Log power: null
  Aligned: null
