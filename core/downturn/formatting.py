"""Numbers as people read them."""

import math
import re

from downturn.exhibits import NumberFormat

_ACRONYMS = {"pd", "ecl", "lgd", "ead", "aic", "aicc", "bic", "adf", "rmse", "crps", "ks", "arch", "garch", "cet1"}


def show(value: object, kind: NumberFormat = "number") -> str:
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return "\N{EN DASH}"
    if not isinstance(value, int | float) or kind == "text":
        return str(value)
    match kind:
        case "count":
            return f"{value:z,.0f}"
        case "amount":
            return f"{value:z,.0f}" if abs(value) >= 1000 or value == 0 else f"{value:z,.2f}"
        case "percent":
            return f"{value:z,.2%}" if abs(value) >= 0.001 or value == 0 else f"{100 * value:.2g}%"
        case "p_value":
            return "< 0.001" if value < 0.001 else f"{value:.3f}"
    return f"{value:z,.0f}" if abs(value) >= 1000 else f"{value:z.4g}"


def in_words(identifier: str) -> str:
    """`long_run_pd` as `Long run PD`."""
    identifier = (
        identifier.replace("p_value", "p-value").replace("r_squared", "R²").replace("breusch_pagan", "Breusch-Pagan")
    )
    identifier = identifier.replace("ljung_box", "Ljung-Box")
    words = " ".join(word.upper() if word in _ACRONYMS else word for word in identifier.split("_"))
    return words[:1].upper() + words[1:]


def plural(text: str) -> str:
    """`3 loan(s)` as `3 loans`. After a count of one the bracket stays, as the verb that follows is plural."""
    return re.sub(r"(?<![\d,.])((?!1 )\d[\d,]*(?: [a-zA-Z-]+){1,3})\(s\)", r"\1s", text)


def in_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label
