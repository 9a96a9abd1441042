extends: benchmarks/elm
repeats: 3
