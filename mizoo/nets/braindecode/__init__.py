"""braindecode's networks inside mizoo, and ours inside braindecode."""
