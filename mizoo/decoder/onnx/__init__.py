"""A Decoder as an ONNX model."""
