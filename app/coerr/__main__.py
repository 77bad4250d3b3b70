"""`python -m coerr` is the `coerr` command."""

from coerr.cli.main import main

main()
