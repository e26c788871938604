"""Dependence between series: lagged D-vines of Archimedean copulas, with Gaussian and independent challengers."""

from downturn.interfaces import DependenceModel
from downturn.plugins.hooks import hookimpl
from downturn_plugins.copula_vine.challengers import GaussianCopula, Independent

__all__ = ["GaussianCopula", "Independent"]


@hookimpl
def downturn_dependence_models() -> list[type[DependenceModel]]:
    return [GaussianCopula, Independent]
