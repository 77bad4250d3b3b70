"""Budget-constrained edge VM rental, learned from reported demand."""
