"""One reader per file format. Each gives a table of raw cells, or readings."""
