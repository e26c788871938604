"""Dependence between series: lagged D-vines of Archimedean copulas, with Gaussian and independent challengers."""

from downturn.interfaces import DependenceModel
from downturn.plugins.hooks import hookimpl
from downturn_plugins.copula_vine.challengers import GaussianCopula, Independent
from downturn_plugins.copula_vine.dvine import DVine
from downturn_plugins.copula_vine.model import CopulaVine
from downturn_plugins.copula_vine.pair import PairCopula
from downturn_plugins.copula_vine.selection import fit_pair, fit_vine

__all__ = ["CopulaVine", "DVine", "GaussianCopula", "Independent", "PairCopula", "fit_pair", "fit_vine"]


@hookimpl
def downturn_dependence_models() -> list[type[DependenceModel]]:
    return [CopulaVine, GaussianCopula, Independent]
