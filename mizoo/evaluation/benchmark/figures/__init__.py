"""Plots that a system adds to benchmark reports: each module has `figures(results)`."""
