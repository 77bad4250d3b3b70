"""The verdict in money. `estimate.estimate_savings` is the way in, and `words` says what it found."""
