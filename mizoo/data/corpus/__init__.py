"""Many data sets as one training set that stays on disk."""
