# The online ELM and its variants, on EEGMMIDB.
extends: benchmarks/elm
title: The online ELM and its variants on EEGMMIDB
description: 45 trials a person, of which 20 are labelled; chunks of 5.
data:
  2b: null
  eegmmidb:
    dataset: eegmmidb
    subjects: 1-18
    classes: [left_hand, right_hand]
    channels: sensorimotor
    sfreq: 80
protocols:
  chronological-30: null
  chronological-110: null
  held-out-30: null
  held-out-110: null
  chronological-20: {split: chronological, data: eegmmidb, train: 20}
  held-out-20: {split: held-out, data: eegmmidb, train: 20, test: 10}
methods:
  Frozen: {set: {data.chunk_size: 5}}
  True labels: {set: {data.chunk_size: 5}}
  ELM: {set: {data.chunk_size: 5}}
  OS-ELM: {set: {data.chunk_size: 5}}
  RWOS-ELM: {set: {data.chunk_size: 5}}
  ED: {set: {data.chunk_size: 5}}
  IRWOS-ELM: {set: {data.chunk_size: 5}}
  SE-IRWOS-ELM: {set: {data.chunk_size: 5}}
  Recentred: {set: {data.chunk_size: 5}}
  Recentred IRWOS-ELM: {set: {data.chunk_size: 5}}
  No learning: {set: {data.channels: [C3, Cz, C4]}}

short:
  repeats: 1
