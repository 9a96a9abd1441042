extends: benchmarks/eegmmidb-folds
title: Every method on the same splits
evaluations:
  offline: {adapt: offline}
  online: {adapt: online}
  none: {adapt: none}
  calibrated: {shots: 10, draw: online, draws: 5}
methods:
  CSP+LDA: {config: classical/csp-lda}
  CSP+LDA, unaligned: {config: classical/csp-lda, set: {data.normalize: global}, evaluations: none}
  Tangent space: {config: classical/tangent-space}
