"""Offline replay of demand traces."""
