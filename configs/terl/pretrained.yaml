# TERL on the frozen evidence of --model.pretrained, so that a few labels add to what it knows.
model:
  class_path: mizoo.methods.FewShot
  init_args:
    net: terl
    # Without `centre`, it loses 3 points or more to that decoder, which centres each recording.
    net_args: {evidence: 8, centre: true, pooling: mean, loss: cross-entropy}
    fallback: everyone
    lr: 0.001
    schedule: cosine
data:
  class_path: mizoo.data.EpisodicDataModule
  init_args:
    shots: 10
    constraint: subject
    steps_per_epoch: 100
    pools: 2
    episodes_per_pool: 4
    augment: [{class_path: mizoo.signal.Mirror}]
trainer:
  max_epochs: 1
