defaults:
  - nights
  - _self_

cohort: challenge-2018
