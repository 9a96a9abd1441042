"""Public data sets by name: EEGMMIDB, and those of MOABB."""
