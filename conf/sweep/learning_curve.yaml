# @package _global_
# The test figure by the number of scored people, for each way of using them and three sizes.
split:
  test: 0.4

hydra:
  sweeper:
    params:
      labels: expert,mixed
      data.scored_people: 2,4,8,16
      model.channels: 4,16,48
