# TERL, the ELM and HS-CNN on the splits of the ranking, and what each gains from a person.
extends: benchmarks/ranking-v2
title: TERL, the ELM and HS-CNN with the zoo's training
evaluations:
  calibrated: {shots: 10, draws: 10}
methods:
  TERL:
    config: zoo/terl.left-right-v2
    start: EEGNet
    <<: &card {evaluations: [offline], collect: [keep.decoder]}
    evaluations: [offline, calibrated]
  ELM: {config: zoo/elm.left-right-v2, start: EEGNet, <<: *card, evaluations: [offline, online]}
  ELM frozen:
    config: zoo/elm.left-right-v2
    start: EEGNet
    evaluations: [offline, online]
    set: {model.net_args.pseudo_labels: none, model.net_args.recentre: 0.0}
  HS-CNN: {config: zoo/hscnn.left-right-v2, <<: *card}
