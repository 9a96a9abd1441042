"""The small linear network of the general decoders, on covariances by frequency band."""
