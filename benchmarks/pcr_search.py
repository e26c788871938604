"""The exhaustive PCR search beside a scikit-learn and statsmodels loop, on a synthetic economy."""

from measure import heading, in_fresh_process, peak_megabytes, row, seconds  # isort: skip

import sys
import time

import numpy as np
import pandas as pd

from downturn_plugins.pcr import search

PERIODS, SAMPLE = 124, 1500
LAGS = (0, 1, 2)


def economy(variables: int) -> tuple[pd.DataFrame, pd.Series, dict[str, int]]:
    """Variables that share a few persistent factors, as macro series do."""
    rng = np.random.default_rng(0)
    shocks = pd.DataFrame(rng.standard_normal((PERIODS, variables + 3))).ewm(alpha=0.25).mean().to_numpy()
    loadings = np.vstack([np.ones(variables), 0.6 * rng.standard_normal((2, variables))])
    macro = pd.DataFrame(shocks[:, :3] @ loadings + shocks[:, 3:], columns=[f"x{i}" for i in range(variables)])
    target = 0.03 * np.exp(0.4 * macro.iloc[:, :4].mean(axis=1) + 0.05 * rng.standard_normal(PERIODS))
    return macro, target, dict.fromkeys(macro, 1)


def peer_loop(macro: pd.DataFrame, target: pd.Series) -> tuple[float, dict[str, float | None]]:
    """Seconds a model on a random sample of the search, and each one's AICC, or None where it is rejected."""
    import statsmodels.api as sm
    from sklearn.decomposition import PCA

    from downturn_plugins.pcr.combinations import Combinations

    lagged = pd.DataFrame({f"{name}_L{lag}": macro[name].shift(lag) for name in macro for lag in LAGS}).dropna()
    values, y = ((lagged - lagged.mean()) / lagged.std()).to_numpy(), target[lagged.index].to_numpy()
    every = Combinations(macro.shape[1], len(LAGS), range(3, 8))
    numbers = np.random.default_rng(1).choice(every.count, SAMPLE, replace=False)
    models, criteria = [next(every.between(number, number + 1))[0] for number in numbers], []
    started = time.perf_counter()
    for columns in models:
        pca = PCA()
        scores = pca.fit_transform(values[:, columns])
        kept = max(2, int(np.searchsorted(pca.explained_variance_ratio_.cumsum(), 0.8)) + 1)
        fit, k = sm.OLS(y, sm.add_constant(scores[:, :kept])).fit(), kept + 2
        survives = (fit.params[1:] @ pca.components_[:kept] > 0).all() and fit.pvalues[1:].max() <= 0.05
        criteria.append(2 * k * len(y) / (len(y) - k - 1) - 2 * fit.llf if survives else None)
    each = (time.perf_counter() - started) / SAMPLE
    return each, {" + ".join(lagged.columns[columns]): aicc for columns, aicc in zip(models, criteria, strict=True)}


def memory(variables: int, keep: int) -> None:
    macro, target, signs = economy(variables)
    found = []
    seconds(lambda: found.append(search(macro, target, signs, LAGS, keep=keep or None)), repeats=1)
    print(found[0].attrs["combinations"], found[0].attrs["survivors"], peak_megabytes())


def main() -> None:
    macro, target, signs = economy(9)
    found = search(macro, target, signs, LAGS)
    count, ours = found.attrs["combinations"], seconds(lambda: search(macro, target, signs, LAGS), repeats=5)
    each, expected = peer_loop(macro, target)
    aicc = found.set_index("model")["aicc"].to_dict()
    agreed = sum(
        name not in aicc if value is None else abs(aicc.get(name, np.inf) - value) < 1e-6
        for name, value in expected.items()
    )
    heading("PCR search")
    row(f"All {count:,} models, listing {len(found):,} survivors", f"{ours:.2f} s, {1e6 * ours / count:.1f} µs a model")
    row(f"scikit-learn and statsmodels, on {SAMPLE:,} of them", f"{1e3 * each:.2f} ms a model")
    row("Speed against that loop", f"{each * count / ours:,.0f}x", "100x", each * count / ours >= 100)
    row("Same verdict and AICC as that loop", f"{agreed:,} of {SAMPLE:,}", "all", agreed == SAMPLE)
    few = {"max_variables": 4, "method": "glm_pcr", "keep": 10}
    glms = search(macro, target, signs, LAGS, **few).attrs["combinations"]
    glm_seconds = seconds(lambda: search(macro, target, signs, LAGS, **few), repeats=1)
    row(f"The GLM challenger, on {glms:,} models", f"{1e6 * glm_seconds / glms:.0f} µs a model")
    for keep, what in ((10, "with a shortlist, as in a study"), (0, "listing every survivor")):
        small, large = (in_fresh_process(__file__, variables, keep) for variables in (9, 12))
        result = f"{small[2]:.0f} MB; {large[2]:.0f} MB at {large[0] / small[0]:.0f} times the models"
        if keep:
            row(f"Peak memory {what}", result, "within 10%", large[2] <= 1.1 * small[2])
        else:
            row(f"Peak memory {what}", f"{result}, of which {large[1]:,.0f} survive")


if __name__ == "__main__":
    memory(*map(int, sys.argv[1:])) if sys.argv[1:] else main()
