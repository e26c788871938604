"""Orders stress modules by what each needs and provides."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from downturn.errors import InputError, Problems, suggest
from downturn.interfaces.stress import FittedStressModule
from downturn.plugins.catalogue import offers


def in_order(modules: Mapping[str, type[FittedStressModule]]) -> list[str]:
    """The modules' names, each after those that it needs, whatever order they were listed in."""
    problems = Problems()
    provider: dict[str, str] = {}
    for name in sorted(modules):
        for quantity in modules[name].provides:
            if provider.setdefault(quantity, name) != name:
                problems.add(f"{provider[quantity]} and {name} both provide {quantity!r}. Keep one of them.")
    for name, module in modules.items():
        for quantity in module.needs:
            if quantity not in provider:
                problems.add(f"{name} needs {quantity!r}, which no module provides. {_remedy(quantity, provider)}")
    problems.raise_any()
    sources = {name: {provider[quantity]: quantity for quantity in modules[name].needs} for name in sorted(modules)}
    try:
        return list(TopologicalSorter(sources).static_order())
    except CycleError as error:
        links = [f"{later} needs {sources[later][first]!r} from {first}" for first, later in pairwise(error.args[1])]
        raise InputError(f"these modules wait for each other in a cycle: {'; '.join(links)}.") from None


def _remedy(quantity: str, provided: Mapping[str, str]) -> str:
    able = [
        offer.name for offer in offers("stress_module") if quantity in getattr(offer.model.fitted_type, "provides", ())
    ]
    return f"Add {' or '.join(able)}." if able else suggest(quantity, provided)
