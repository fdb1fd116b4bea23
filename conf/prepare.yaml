defaults:
  - data: nights
  - labels: isolation_forest
  - _self_

sensors: null  # those that training will take; null: all that the nights have
seed: 0
