defaults:
  - data: nights
  - labels: isolation_forest
  - _self_

sensor_sets: null  # such as [[spo2],[spo2,pulse]]; null: all, all but SpO2, SpO2, snore
contaminations: [0.001, 0.003, 0.01, 0.05]  # of the thesis's forest
night: null  # the id of the night that shows the forest's marks; null: the one with most apnea
windows: 1500  # how many are drawn, half of them apnea
seed: 0
out: runs/explore-${now:%Y-%m-%d_%H-%M-%S_%f}
overwrite: false
