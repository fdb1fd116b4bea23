# Its lr and weight_decay are model.training.learning_rate and model.training.weight_decay.
_target_: torch.optim.AdamW
