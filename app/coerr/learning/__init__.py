"""Policies, estimators and the planner that they share."""
