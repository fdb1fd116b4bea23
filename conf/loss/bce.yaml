# Called with the logits and the labels of a batch's labelled seconds.
_target_: torch.nn.BCEWithLogitsLoss
