"""The settings of a search."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from downturn.settings import Settings

Method = Literal["pcr", "regression", "glm", "glm_pcr"]
Link = Literal["logit", "probit"]

METHOD_NAMES: dict[Method, str] = {
    "pcr": "Principal component regression",
    "regression": "Plain regression",
    "glm": "Inverse-Gaussian GLM",
    "glm_pcr": "Inverse-Gaussian GLM on components",
}


class SearchRules(Settings):
    """Which models are tried, and which of them survive."""

    signs: dict[str, Literal[-1, 1]] = Field(min_length=1)
    """The candidate variables, each with its effect on credit risk: 1 if a rise means more defaults, -1 if fewer."""
    lags: tuple[NonNegativeInt, ...] = Field((0,), min_length=1)
    """The lags to try, in periods. A model holds each of its variables at one lag."""
    min_variables: PositiveInt = 3
    """The fewest variables in a model."""
    max_variables: PositiveInt = 7
    """The most variables in a model."""
    explained_variance: Annotated[float, Field(gt=0, le=1)] = 0.8
    """A model keeps the fewest components that hold this share of its variables' variance."""
    min_components: PositiveInt = 2
    """The fewest components that a model keeps, if it has that many variables."""
    alpha: Annotated[float, Field(gt=0, le=1)] = 0.05
    """Every coefficient's p-value must be at or below this."""
    method: Method = "pcr"
    """`pcr`, or a challenger: plain `regression`, an inverse-Gaussian `glm`, or that GLM on components, `glm_pcr`."""
    link: Link = "logit"
    """The link function of `glm` and `glm_pcr`."""

    @model_validator(mode="after")
    def _has_models(self) -> Self:
        if len(set(self.lags)) < len(self.lags):
            raise ValueError(f"lags lists a lag twice: {list(self.lags)}")
        if self.min_variables > self.max_variables:
            raise ValueError(f"min_variables is {self.min_variables}, above max_variables of {self.max_variables}")
        if self.min_variables > len(self.signs):
            raise ValueError(
                f"min_variables is {self.min_variables}, but signs names only {len(self.signs)}; "
                "add variables or lower min_variables"
            )
        return self

    @property
    def sizes(self) -> range:
        return range(self.min_variables, min(self.max_variables, len(self.signs)) + 1)

    @property
    def is_glm(self) -> bool:
        return self.method in ("glm", "glm_pcr")

    @property
    def uses_components(self) -> bool:
        return self.method in ("pcr", "glm_pcr")
