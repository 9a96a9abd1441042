"""`mizoo personalize`: candidates for one person, the choice among them, and its report."""
