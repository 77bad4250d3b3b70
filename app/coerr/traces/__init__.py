"""Reading demand traces from the files that people have. `read.read_trace` is the way in."""
