"""Pretrained braindecode models, such as LaBraM and CBraMod, as the start of a Decoder."""
