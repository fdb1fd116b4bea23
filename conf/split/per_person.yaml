# A model for each person, from that person's nights alone. It says nothing of new people.
_target_: sleepnet.datamodules.PerPerson
test: 0.3  # the last share of the person's labelled time; 0 trains on all of it
fold: null
