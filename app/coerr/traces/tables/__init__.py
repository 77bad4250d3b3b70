"""From a table of raw cells to readings: the header, the columns' roles, times and numbers."""
