"""The loop: each pass reports demand, gets a decision and applies it."""
