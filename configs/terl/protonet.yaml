# A prototypical network on Model A's embedding and episodes.
extends: terl/model-a
model:
  init_args: {net: protonet, net_args: null}
