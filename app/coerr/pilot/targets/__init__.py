"""Scaling the places that run VMs."""
