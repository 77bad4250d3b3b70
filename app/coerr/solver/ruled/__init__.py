"""The knapsack whose rules bind. `search` is the way in."""
