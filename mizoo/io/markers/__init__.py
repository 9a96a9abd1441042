"""Where a recording's cues are, and which class each stands for."""
