"""The page of `mizoo decode --report`: measure each recording, judge them, and draw."""
