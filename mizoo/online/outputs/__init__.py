"""Where a stream's decisions and commands go: a log, or listeners on the network."""
