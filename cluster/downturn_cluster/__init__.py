"""Simulations and jobs on a Ray cluster."""
