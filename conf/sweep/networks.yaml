# @package _global_
# The four networks over three sensor sets.
hydra:
  sweeper:
    params:
      model: feedforward,cnn,multichannel_cnn,multichannel_tcn
      sensors: "[spo2],[pulse],[spo2,pulse]"
