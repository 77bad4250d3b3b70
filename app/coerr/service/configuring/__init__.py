"""What an administrator changes: fleets, keys, and the record as a whole."""
