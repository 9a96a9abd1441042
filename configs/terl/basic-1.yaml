# Basic I: as Basic II, on episodes that mix subjects.
extends: terl/basic-2
data:
  init_args: {constraint: none}
