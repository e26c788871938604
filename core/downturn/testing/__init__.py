"""Conformance suites for plugin authors: one function per interface, which raises AssertionError with the cause.

Each fits the model on synthetic data. The plugin must be installed, so that its saved models can be opened again.
"""

from downturn.testing.cycle_index import check_cycle_index
from downturn.testing.dependence import check_dependence_model
from downturn.testing.pd_adjuster import check_pd_adjuster
from downturn.testing.synthetic import synthetic_history

__all__ = ["check_cycle_index", "check_dependence_model", "check_pd_adjuster", "synthetic_history"]
