# Stepped with the optimiser. model.training.anneal=false leaves this one out.
_target_: sleepnet.models.WarmupCosine
warm_up: 0.1  # the share of the steps over which the learning rate rises
