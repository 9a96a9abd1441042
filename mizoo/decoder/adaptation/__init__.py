"""What a Decoder learns from the person that it decodes."""
