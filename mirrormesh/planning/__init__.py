"""From a spec and its data to a plan, in which every automatic choice is made."""
