# The decisions of an exported model.
name: model
model: ???  # an exported file, its folder, or the name of a ready-made model
