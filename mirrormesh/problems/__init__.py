"""What is minimised: the problem, one agent's share of it, and whether it has one answer."""
