# The decisions of an exported model.
_target_: sleepnet.labels.ExportedModel
model: ???  # an exported file, its folder, or the name of a ready-made model
