# Boosted trees on principal components. Fitting needs the xgboost extra.
extends: classical/csp-lda
model:
  init_args:
    net: pca-xgboost
