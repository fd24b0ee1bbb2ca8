"""From the agents' reports to a run's figures, its timeline and its ending."""
