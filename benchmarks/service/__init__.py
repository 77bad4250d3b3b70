"""The service over HTTP on PostgreSQL. Run it with `python -m benchmarks.service`."""
