"""The ready-made orchestrator: demand from a PromQL server, rentals from the service, VMs at the targets."""
