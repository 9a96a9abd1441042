"""The Decoder, its folder format, model cards, the Hub and ONNX."""
