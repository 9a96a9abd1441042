"""The `mizoo` command: one module a subcommand."""
