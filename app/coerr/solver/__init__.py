"""The multiple-choice knapsack that turns values into a rental."""
