extends: benchmarks/elm-eegmmidb
repeats: 1
