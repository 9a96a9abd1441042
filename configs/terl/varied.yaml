# Model A on more people than there are: each also mirrored, and with new channel gains every step.
# From a few real people alone it does not learn to read a person's offset from the support.
extends: terl/model-a
model:
  init_args:
    net_args: {embedding_args: {dropout: 0.5}}
    auxiliary_weight: 0.3 # without it, some trainings never leave chance
    lr: 0.005
    schedule: cosine
data:
  init_args:
    augment:
      - class_path: mizoo.signal.Mirror
      - class_path: mizoo.signal.ChannelGain
    pools: 2
    episodes_per_pool: 4
trainer:
  max_epochs: 19 # 15,200 episodes
