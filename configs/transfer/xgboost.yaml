# Boosted trees on the flattened trial. Fitting needs the xgboost extra.
extends: classical/csp-lda
model:
  init_args:
    net: xgboost
