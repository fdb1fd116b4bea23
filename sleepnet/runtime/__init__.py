"""Runs an exported model, on a whole night or a stream, with onnxruntime and numpy alone."""
