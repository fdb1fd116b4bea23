"""`sleepnet.scoring` as an ONNX graph, for apps and the phone page, and its test vectors.

`score_graph` joins the modules of nodes, each named after the step that it computes. The C for a
board is in `templates/night.c.jinja`, and takes its numbers from `NightRules`.
"""
