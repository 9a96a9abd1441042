# The part of benchmarks/transformers that fits a CPU and the 18 test subjects.
extends: benchmarks/transformers
description: >
  Cut from the published grid: 18 subjects, of whom every third is held out; 80 Hz; one seed;
  bfloat16; 10 epochs of 32-trial batches on a cosine schedule, in place of early stopping.
  Three and four classes use the six subjects that have those runs, in three folds.
  Unfiltered scores can come from the eyes, and eyes_open can be told by its run.
data:
  2-class-3s: {subjects: 1-18, sfreq: 80}
  3-class-3s: {subjects: [1, 2, 3, 4, 5, 15], sfreq: 80}
  4-class-3s: {subjects: [1, 2, 3, 4, 5, 15], sfreq: 80}
  2-class-6s: {subjects: 1-18, sfreq: 80}
  3-class-6s: {subjects: [1, 2, 3, 4, 5, 15], sfreq: 80}
  4-class-6s: {subjects: [1, 2, 3, 4, 5, 15], sfreq: 80}
  sensorimotor: {subjects: 1-18}
protocols:
  left-right: {folds: 3, only: [0]}
  sensorimotor: {folds: 3, only: [0]}
  tasks: {folds: 3, data: [3-class-3s, 4-class-3s, 3-class-6s, 4-class-6s]}
  long: {split: subject-folds, folds: 3, only: [0], data: 2-class-6s}
methods:
  s-Trans:
    protocols: [left-right]
    set: &short
      data.val: 0.0
      data.batch_size: 32
      model.schedule: cosine
      trainer.max_epochs: 10
      trainer.callbacks: []
      trainer.precision: bf16-mixed
  t-Trans: {protocols: [left-right], set: *short}
  s-CTrans: {protocols: [left-right], set: *short}
  t-CTrans: {protocols: [left-right, tasks, long], set: *short}
  f-CTrans: {protocols: [left-right, tasks], set: *short}
  s-Trans by code: {set: *short}
  t-CTrans by depth: {set: *short}
  s-Trans by depth: null
  t-CTrans frontal:
    config: transformers/t-ctrans
    protocols: [left-right]
    set:
      <<: *short
      data.channels: [Fp1, Fp2, AF7, AF8, F7, F8]
  EEGNet:
    protocols: [left-right, tasks, long]
    set: &baseline {data.batch_size: 32, trainer.max_epochs: 20}
  ShallowFBCSPNet: {protocols: [left-right], set: *baseline}
  EEGNet 8-30 Hz: {set: {<<: *baseline, data.sfreq: 80}}
  ShallowFBCSPNet 8-30 Hz: {set: {<<: *baseline, data.sfreq: 80}}
