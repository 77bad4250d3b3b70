"""Section VI of the paper, run on a trace: its figures, its table, and whether its claims hold."""
