# Combine: the same network on other people and the new one. In a benchmark: `support: pooled`.
extends: terl/so
