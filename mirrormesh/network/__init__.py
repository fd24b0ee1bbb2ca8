"""What travels between processes, and the graphs that it travels on."""
