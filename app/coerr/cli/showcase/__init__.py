"""What `coerr demo` and `coerr play` share: an orchestrator whose sites see the bundled trace."""
