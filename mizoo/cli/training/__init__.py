"""What `mizoo fit`, `validate`, `test` and `predict` do before Lightning reads their arguments."""
