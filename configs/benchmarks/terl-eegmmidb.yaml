extends: benchmarks/eegmmidb-folds
title: A new person from K labelled trials, on EEGMMIDB
description: Each person has 45 trials, so K=10 leaves at most 25 to score.
plots: [terl]
evaluations:
  offline: {shots: 10, draw: offline, draws: 10}
  online: {shots: 10, draw: online, draws: 10, adapt: online}
methods:
  No learning: {support: ignore}
  Few: {config: terl/few, support: only}
  SO: {config: terl/so, support: ignore}
  Combine: {config: terl/combine, support: pooled}
  FT: {config: terl/so, finetune: {config: terl/ft}}
  DDAN: {config: terl/ddan, support: paired}
  DRDA: {config: terl/drda, support: paired}
  Basic I: {config: terl/basic-1}
  Basic II: {config: terl/basic-2}
  Model A: {config: terl/model-a}
  Model A, varied: {config: terl/varied}
  Model B: {config: terl/model-b, evaluations: [online]}
  Prototypes: {config: terl/protonet}
  Aligned: {config: terl/aligned, set: {data.sfreq: 64, data.window: [0.5, 3.5]}}
