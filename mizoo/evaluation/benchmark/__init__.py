"""Compare methods on the same splits: spec, plan, jobs, store, report."""
