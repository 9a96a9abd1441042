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
