title: A new person from K labelled trials, on BCI Competition IV 2b
description: TERL (Huang et al. 2023), its baselines and its ablations, at the published length.
baseline: SO
plots: [terl]
data:
  2b: {dataset: BNCI2014_004}
protocols:
  loso: {split: leave-one-subject-out, data: 2b}
evaluations:
  offline: {shots: 10, draw: offline, draws: 10}
  online: {shots: 10, draw: online, draws: 10, adapt: online}
methods:
  No learning:
    config: classical/lateral-power
    support: ignore
    set: {data.window: [0.5, 3.5], data.normalize: euclidean}
  Few: {config: terl/few, support: only}
  SO: {config: terl/so, support: ignore}
  Combine: {config: terl/combine, support: pooled}
  FT: {config: terl/so, finetune: {config: terl/ft}}
  DDAN: {config: terl/ddan, support: paired}
  DRDA: {config: terl/drda, support: paired}
  Basic I: {config: terl/basic-1}
  Basic II: {config: terl/basic-2, collect: [terl.support_use]}
  Model A: {config: terl/model-a, collect: [terl.support_use]}
  Model A, varied: {config: terl/varied, collect: [terl.support_use]}
  Model B: {config: terl/model-b, evaluations: [online]}
  Prototypes: {config: terl/protonet, collect: [terl.support_use]}
  LSTM: {config: terl/lstm}
  Attention: {config: terl/attention}
  Log power: {config: terl/log-power, collect: [terl.support_use]}
  Aligned: {config: terl/aligned, collect: [terl.support_use]}
  Aligned EEGNet: {config: terl/aligned-eegnet, collect: [terl.support_use]}
