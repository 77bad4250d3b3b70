"""The routes. Each translates, and nothing more."""
