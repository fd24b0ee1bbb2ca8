"""Studies: a grid of runs over seeds, with a table, a summary and plots. `runner.study` is the way in."""
