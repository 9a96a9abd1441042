"""One reader a format. Each returns the `Contents` of a source, as the source states them."""
