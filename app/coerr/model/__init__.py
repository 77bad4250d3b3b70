"""Fleets, offers, delay and utility, contexts, the slot grid and money."""
