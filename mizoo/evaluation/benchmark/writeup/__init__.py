"""The words of a benchmark's report: its cautions, methods paragraph and references."""
