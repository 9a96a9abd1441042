# Adapt --model.pretrained to your own recordings, without labels and without its training data:
#   mizoo fit --config adapt --model.pretrained left-right \
#             --data.recordings 'me/*.edf' --data.events 'T1=?,T2=?' --out mine
# It assumes that the classes are about equally frequent. Labels, if there are any, are not read.
model:
  class_path: mizoo.methods.DomainAdaptation
  init_args:
    loss: none
    information_weight: 1.0
    ramp: false
    lr: 0.001
    schedule: cosine
data:
  class_path: mizoo.data.DomainDataModule
  init_args:
    source_free: true
trainer:
  max_epochs: 10
