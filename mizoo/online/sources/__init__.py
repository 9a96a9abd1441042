"""Where live samples and cues come from."""
