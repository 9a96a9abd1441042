# Few: the same network on the new person's trials alone. In a benchmark: `support: only`.
extends: terl/so
