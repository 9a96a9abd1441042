# Riemannian tangent space and logistic regression, on aligned trials.
extends: classical/csp-lda
model:
  init_args:
    net: tangent-space
