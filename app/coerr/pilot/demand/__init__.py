"""Reading demand, contexts and availability from a PromQL server."""
