"""Choosing the sites that run, where a closed site's users go to a neighbour."""
