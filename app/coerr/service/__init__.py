"""The use cases: configure, decide, observe, import."""
