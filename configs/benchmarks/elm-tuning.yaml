title: Settings for the online ELM, on three subjects of IV 2b
description: >-
  Chooses elm/recentred on subjects 3, 6 and 9, from 30 labels. The other six subjects play no part.
repeats: 2
baseline: Frozen
data:
  2b: {recordings: "$MIZOO_TEST_DATA/bciiv2b/sub-0[369]/*-epo.fif", band: null, sfreq: 64}
protocols:
  chronological-30: {split: chronological, data: 2b, train: 30}
  held-out-30: {split: held-out, data: 2b, train: 30, test: 100}
evaluations:
  stream: {through: fit}
methods:
  Frozen: {config: elm/frozen, target: true}
  Scaler only:
    config: elm/frozen
    target: true
    sweep: {model.net_args.recentre: [0.01, 0.03, 0.06, 0.1]}
  IRWOS-ELM:
    config: elm/irwos
    target: true
    sweep: {model.net_args.recentre: [0.0, 0.01, 0.03], model.net_args.weights: [chunk, cumulative]}
  SE-IRWOS-ELM:
    config: elm/se-irwos
    target: true
    set: {model.net_args.weights: cumulative}
    sweep: {model.net_args.recentre: [0.0, 0.01]}
  Weaker ridge:
    config: elm/irwos
    target: true
    set: {model.net_args.c: 10.0, model.net_args.weights: cumulative, model.net_args.recentre: 0.03}
    sweep: {model.net_args.pseudo_labels: [none, agree]}
  Aligned online:
    config: elm/frozen
    target: true
    protocols: [chronological-30]
    set: {data.normalize: euclidean}
    uses: 30 labels + unlabelled past
  Relative power:  # so that overall amplitude cannot pass for a class
    config: elm/irwos
    target: true
    set: {data.normalize: trial, model.net_args.weights: cumulative}
    sweep: {model.net_args.pseudo_labels: [none, agree], model.net_args.recentre: [0.0, 0.06]}
  True labels: {config: elm/true-labels, target: true, uses: labelled past}
