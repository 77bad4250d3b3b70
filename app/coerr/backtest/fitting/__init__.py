"""What `coerr init` adds to `derive`: real units, the places of sites, and warnings."""
