"""What is recorded of a book at each date. Flows belong to the period that ends on that date."""

import numpy as np

from downturn.arrays import Floats

_BY_STAGE = tuple(f"{name}_stage_{stage}" for name in ("loans", "exposure", "provision") for stage in (1, 2, 3))
STOCKS = (*_BY_STAGE, "ecl_12m")
_FLOWS = ("defaults", "defaulted_exposure", "matured", "prepaid", "written_off", "joined", "write_off")
COUNTED = (*STOCKS, *_FLOWS, "loss_12m")
MEASURES = (
    *COUNTED,
    *("exposure", "provision", "default_rate", "provision_change", "pnl_charge"),
    *("cumulative_write_off", "cumulative_pnl_charge", "shortfall"),
)


def pnl_charge(write_off: Floats, provision: Floats, opening: Floats | float) -> Floats:
    """Each period's write-off plus its change in provision. Periods are the last axis."""
    return write_off + np.diff(provision, prepend=opening)


def all_measures(counts: Floats, year: int, workout: int) -> Floats:
    """Replications x dates x MEASURES, from the same of COUNTED. What a date cannot have is NaN."""
    values = {name: counts[..., column].copy() for column, name in enumerate(COUNTED)}
    for name in ("exposure", "provision"):
        values[name] = values[f"{name}_stage_1"] + values[f"{name}_stage_2"] + values[f"{name}_stage_3"]
    provision, write_off = values["provision"], values["write_off"][:, 1:]
    performing = (values["exposure_stage_1"] + values["exposure_stage_2"])[:, :-1]
    charge = pnl_charge(write_off, provision[:, 1:], provision[:, :1])
    flows = {name: values[name][:, 1:] for name in _FLOWS}
    flows |= {
        "default_rate": flows["defaulted_exposure"] / np.where(performing > 0, performing, 1),
        "provision_change": np.diff(provision),
        "pnl_charge": charge,
        "cumulative_write_off": write_off.cumsum(axis=1),
        "cumulative_pnl_charge": charge.cumsum(axis=1),
    }
    values |= {name: np.insert(flow, 0, np.nan, axis=1) for name, flow in flows.items()}
    values["loss_12m"][:, -(year + workout) :] = np.nan
    # A stage 3 provision and its write-off are often equal but for the order of a sum.
    values["shortfall"] = np.where(np.isnan(values["loss_12m"]), np.nan, values["loss_12m"] > provision * (1 + 1e-12))
    return np.stack([values[name] for name in MEASURES], axis=-1)
