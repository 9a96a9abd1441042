# xDAWN filters and a linear SVM. They look for evoked responses, not rhythms.
extends: classical/csp-lda
model:
  init_args:
    net: xdawn-svm
