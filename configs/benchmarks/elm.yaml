title: The online ELM and its variants
description: >-
  Each person's own first or random trials are labelled, and the rest are a stream. The 2b copy is
  reduced and its order reconstructed, so its figures are not comparable with published ones.
repeats: 10
baseline: Frozen
plots: [elm]
data:
  2b: {recordings: $MIZOO_TEST_DATA/bciiv2b/sub-*/*-epo.fif, band: null, sfreq: 64}
protocols:
  chronological-30: {split: chronological, data: 2b, train: 30}
  chronological-110: {split: chronological, data: 2b, train: 110}
  held-out-30: {split: held-out, data: 2b, train: 30, test: 100}
  held-out-110: {split: held-out, data: 2b, train: 110, test: 100}
evaluations:
  stream: {through: fit}
  offline: {adapt: offline}
methods:
  Frozen: {config: elm/frozen, target: true, evaluations: [stream], uses: initial labels}
  True labels: {config: elm/true-labels, target: true, evaluations: [stream], uses: initial and stream labels}
  ELM: {config: elm/static, target: true, evaluations: [stream], uses: initial labels}
  OS-ELM: {config: elm/os, target: true, evaluations: [stream]}
  RWOS-ELM: {config: elm/rwos, target: true, evaluations: [stream]}
  ED: {config: elm/distance, target: true, evaluations: [stream]}
  IRWOS-ELM: {config: elm/irwos, target: true, evaluations: [stream]}
  SE-IRWOS-ELM: {config: elm/se-irwos, target: true, evaluations: [stream]}
  Recentred: {config: elm/recentred, target: true, evaluations: [stream]}
  Recentred IRWOS-ELM:
    config: elm/irwos
    target: true
    evaluations: [stream]
    set: {model.net_args.recentre: 0.03, model.net_args.weights: cumulative}
  No learning: {config: classical/lateral-power, evaluations: [offline], uses: all unlabelled trials}

short:
  repeats: 3
