run: ???  # the out of `sleepnet train`; or an export, to add score.onnx or C to it
out: null  # null: exports/ and the run's name
target: onnx  # c: also write the step as C source, in c/
int8: true  # also write model.int8.onnx, and compare it with model.onnx
webassembly: null  # time it too; null: if onnxruntime-web is already here; true: fetch it with npm
budget:  # a broken one ends the command with an error, after the files are written
  file: null  # the file that you will ship; null: step.onnx, or a baseline's model.onnx
  latency_ms: null  # p95 of one decision in onnxruntime on this machine
  size_kb: null  # of 1,000 bytes
  delay_s: null
overwrite: false
