# Every family of methods on the same splits, with schedules short enough for one CPU core.
extends: benchmarks/eegmmidb-folds
title: Every method on the same splits
description: >-
  EEGMMIDB subjects 1-18, left against right hand at 8-30 Hz, in six folds of subjects. One seed,
  and shortened training.
evaluations:
  offline: {adapt: offline}
  online: {adapt: online}
  none: {adapt: none}
  labels: {shots: 10, draw: online, draws: 10, adapt: online}
methods:
  No learning: {support: ignore}
  CSP+LDA: {config: classical/csp-lda}
  Tangent space: {config: classical/tangent-space}
  ShallowFBCSPNet:
    config: shallow
    set:
      model.net_args: {kernel: 9, pool: 24, pool_stride: 5}
      data.augment: [{class_path: mizoo.signal.Mirror}]
      trainer.max_epochs: 20
  HS-CNN:
    config: hscnn/narrow-bands
    evaluations: [offline, none]
    set: {data.channels: [C3, Cz, C4], data.normalize: euclidean, trainer.max_epochs: 10}
  s-CTrans: &transformer
    config: transformers/sensorimotor
    evaluations: [offline, none]
    set: &short
      data.sfreq: 64
      data.window: [0.5, 3.5]
      trainer.max_epochs: 8
      trainer.precision: bf16-mixed
  t-CTrans: {<<: *transformer, set: {<<: *short, model.net: t-ctrans}}
  s-Trans: {<<: *transformer, set: {<<: *short, model.net: s-trans}}
  SE-IRWOS-ELM: {config: elm/se-irwos, support: only, evaluations: labels}
