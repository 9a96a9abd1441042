# ED: the nearest class centre, updated by its own predictions.
extends: elm/rwos
model:
  init_args:
    net_args: {classifier: distance}
