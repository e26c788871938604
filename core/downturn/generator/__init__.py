"""Simulated macro paths, to challenge given scenarios and to provision over."""

from downturn.generator.model import ScenarioGenerator

__all__ = ["ScenarioGenerator"]
