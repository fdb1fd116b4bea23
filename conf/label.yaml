defaults:
  - data: nights
  - labels: isolation_forest
  - _self_

seed: 0
out: labels/${now:%Y-%m-%d_%H-%M-%S_%f}
draw: true  # write a picture of each night
overwrite: false  # replace even those of its files that were edited since they were written
