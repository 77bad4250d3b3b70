"""`coerr pilot --check`: what would go wrong. Nothing here changes anything."""
