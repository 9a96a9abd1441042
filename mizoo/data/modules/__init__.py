"""One DataModule a way of training."""
