"""The fleets, demand and orchestrators behind `coerr demo`, `coerr play` and `coerr simulate`."""
