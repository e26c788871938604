"""Conformance suites for plugin authors: one function per interface, which raises AssertionError with the cause.

Each fits the model on synthetic data. The plugin must be installed, so that its saved models can be opened again.
"""

from downturn.testing.cycle_index import check_cycle_index
from downturn.testing.dependence import check_dependence_model
from downturn.testing.marginal import check_marginal_filter
from downturn.testing.pd_adjuster import check_pd_adjuster
from downturn.testing.stress import check_stress_module
from downturn.testing.synthetic import synthetic_base, synthetic_history, synthetic_scenarios

__all__ = [
    "check_cycle_index",
    "check_dependence_model",
    "check_marginal_filter",
    "check_pd_adjuster",
    "check_stress_module",
    "synthetic_base",
    "synthetic_history",
    "synthetic_scenarios",
]
