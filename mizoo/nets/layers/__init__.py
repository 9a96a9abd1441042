"""What the families share: fused convolutions, folded norms, attention."""
