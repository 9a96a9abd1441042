# Model A on 32 episodes a step, which share the embeddings of 160 trials from four people.
extends: terl/model-a
model:
  init_args: {lr: 0.005, schedule: cosine}
data:
  init_args: {pools: 4, episodes_per_pool: 8}
trainer:
  max_epochs: 20
