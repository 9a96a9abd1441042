# The published grid: five models, two windows, three tasks, position codes and depth.
# It needs all of EEGMMIDB and a GPU. transformers-short is the part that fits a CPU.
title: Five Transformers on EEGMMIDB
description: >
  Unfiltered scores can come from the eyes, so compare them with the sensorimotor protocol.
  The eyes_open class has a run of its own, so a model can tell it by the run.
baseline: No learning
plots: [transformers]
data:
  2-class-3s:
    dataset: eegmmidb
    subjects: 1-109
    runs: [4, 8, 12]
    classes: [left_hand, right_hand]
    band: null
    window: [0.0, 3.0]
    sfreq: 160
  3-class-3s:
    dataset: eegmmidb
    subjects: 1-109
    runs: [1, 4, 8, 12]
    classes: [left_hand, right_hand, eyes_open]
    band: null
    window: [0.0, 3.0]
    sfreq: 160
  4-class-3s:
    dataset: eegmmidb
    subjects: 1-109
    runs: [1, 4, 6, 8, 10, 12, 14]
    classes: [left_hand, right_hand, eyes_open, feet]
    band: null
    window: [0.0, 3.0]
    sfreq: 160
  2-class-6s:
    dataset: eegmmidb
    subjects: 1-109
    runs: [4, 8, 12]
    classes: [left_hand, right_hand]
    band: null
    window: [-1.0, 5.0]
    sfreq: 160
  3-class-6s:
    dataset: eegmmidb
    subjects: 1-109
    runs: [1, 4, 8, 12]
    classes: [left_hand, right_hand, eyes_open]
    band: null
    window: [-1.0, 5.0]
    sfreq: 160
  4-class-6s:
    dataset: eegmmidb
    subjects: 1-109
    runs: [1, 4, 6, 8, 10, 12, 14]
    classes: [left_hand, right_hand, eyes_open, feet]
    band: null
    window: [-1.0, 5.0]
    sfreq: 160
  sensorimotor:
    dataset: eegmmidb
    subjects: 1-109
    runs: [4, 8, 12]
    classes: [left_hand, right_hand]
protocols:
  left-right: {split: subject-folds, folds: 5, data: 2-class-3s}
  tasks:
    split: subject-folds
    folds: 5
    data: [3-class-3s, 4-class-3s, 2-class-6s, 3-class-6s, 4-class-6s]
  sensorimotor: {split: subject-folds, folds: 5, data: sensorimotor}
methods:
  No learning:
    config: classical/lateral-power
    protocols: [left-right, sensorimotor]
    set:
      data.channels: [C3, Cz, C4]
      data.band: [8, 30]
      data.window: [0.5, 3.5]
      data.sfreq: 80
      data.normalize: euclidean
  s-Trans:
    config: transformers/s-trans
    protocols: [left-right, tasks]
    collect: [transformers.attention]
  t-Trans:
    config: transformers/t-trans
    protocols: [left-right, tasks]
  s-CTrans:
    config: transformers/s-ctrans
    protocols: [left-right, tasks]
  t-CTrans:
    config: transformers/t-ctrans
    protocols: [left-right, tasks]
  f-CTrans:
    config: transformers/f-ctrans
    protocols: [left-right, tasks]
  EEGNet:
    config: eegnet
    protocols: [left-right, tasks]
    set: {data.normalize: channel}
  ShallowFBCSPNet:
    config: shallow
    protocols: [left-right, tasks]
    set: {data.normalize: channel}
  s-Trans by code:
    config: transformers/s-trans
    protocols: [left-right]
    sweep: {model.net_args.position: [none, relative, channel-correlation, learned]}
  t-CTrans by depth:
    config: transformers/t-ctrans
    protocols: [left-right]
    sweep: {model.net_args.depth: [1, 2, 3, 4, 5, 6]}
  s-Trans by depth:
    config: transformers/s-trans
    protocols: [left-right]
    sweep: {model.net_args.depth: [1, 2, 3, 4, 5, 6]}
  s-Trans 8-30 Hz:
    config: transformers/sensorimotor
    protocols: [sensorimotor]
    set: {model.net: s-trans}
    collect: [transformers.attention]
  t-Trans 8-30 Hz:
    config: transformers/sensorimotor
    protocols: [sensorimotor]
    set: {model.net: t-trans}
  s-CTrans 8-30 Hz:
    config: transformers/sensorimotor
    protocols: [sensorimotor]
    set: {model.net: s-ctrans}
    collect: [transformers.attention]
  t-CTrans 8-30 Hz:
    config: transformers/sensorimotor
    protocols: [sensorimotor]
    set: {model.net: t-ctrans}
  f-CTrans 8-30 Hz:
    config: transformers/sensorimotor
    protocols: [sensorimotor]
    set: {model.net: f-ctrans}
  EEGNet 8-30 Hz:
    config: eegnet
    protocols: [sensorimotor]
    set: {data.channels: sensorimotor, data.sfreq: 160}
  ShallowFBCSPNet 8-30 Hz:
    config: shallow
    protocols: [sensorimotor]
    set: {data.channels: sensorimotor, data.sfreq: 160}

short:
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
