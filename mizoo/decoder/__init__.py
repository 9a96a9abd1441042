"""The Decoder: decoding, adapting to a person, storing and exporting."""
