# Train on every GPU of a machine.
# Add to any method: mizoo fit --config transfer/mmd --config multi-gpu ...
# --data.batch_size counts per GPU.
trainer:
  accelerator: gpu
  devices: -1
  strategy: ddp
  sync_batchnorm: true
  precision: bf16-mixed
