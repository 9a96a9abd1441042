# Model B: every query of an episode is later than all of its support.
extends: terl/model-a
data:
  init_args: {constraint: chronological}
