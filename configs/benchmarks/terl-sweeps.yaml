title: TERL against K and the kernel size, on BCI Competition IV 2b
description: TERL is retrained for each K above 0. At K=0 it uses a source support; FT and DRDA are SO.
baseline: FT
plots: [terl]
data:
  2b: {dataset: BNCI2014_004}
protocols:
  loso: {split: leave-one-subject-out, data: 2b}
evaluations:
  offline: {shots: 10, draw: offline, draws: 10}
  k: {shots: [0, 5, 10, 15, 20], draw: offline, draws: 10}
methods:
  TERL:
    config: terl/model-a
    evaluations: [offline]
    sweep: {"evaluation.shots,data.shots": [5, 10, 15, 20]}
  TERL trained at K=10: {config: terl/model-a, evaluations: [k]}
  FT: {config: terl/so, finetune: {config: terl/ft}, evaluations: [k]}
  DRDA: {config: terl/drda, support: paired, evaluations: [k]}
  Kernel:
    config: terl/model-a
    evaluations: [offline]
    sweep: {model.net_args.kernel_size: [0, 5, 10, 15, 20]}
  Random kernel:
    config: terl/model-a
    evaluations: [offline]
    set: {model.net_args.kernel_init: random}
    sweep: {data.ordered: [true, false]}
    collect: [terl.kernel]
