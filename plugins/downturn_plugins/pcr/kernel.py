"""Many small regressions from one correlation matrix, compiled. Only a search imports this."""

import numpy as np
from numba import njit

from downturn.arrays import Floats, Integers

# Models are decomposed side by side, so that each inner loop runs over them in vector registers.
_LANES = 64
_NEGLIGIBLE = 1e-14
_MOST_SWEEPS = 50
_SINGULAR = 1e-9


@njit(cache=True, nogil=True, error_model="numpy")
def _diagonalise(work: Floats, size: int, cosine: Floats, sine: Floats) -> None:
    """Cyclic Jacobi rotations. A column of `work` holds one model's upper triangle, and then its eigenvectors."""
    for _ in range(_MOST_SWEEPS):
        rotated = False
        for p in range(size - 1):
            for q in range(p + 1, size):
                pp, qq, pq = p * size + p, q * size + q, p * size + q
                pending = 0
                for lane in range(_LANES):
                    pending += abs(work[pq, lane]) > _NEGLIGIBLE
                if pending == 0:
                    continue
                rotated = True
                for lane in range(_LANES):
                    off, gap = work[pq, lane], work[qq, lane] - work[pp, lane]
                    tangent = 2 * off / (gap + np.copysign(np.sqrt(gap * gap + 4 * off * off), gap))
                    # A finished model is left exactly as it is, so it does not depend on its neighbours.
                    sine[lane] = tangent if abs(off) > _NEGLIGIBLE else 0.0
                for lane in range(_LANES):
                    shift = sine[lane] * work[pq, lane]
                    work[pp, lane] -= shift
                    work[qq, lane] += shift
                for lane in range(_LANES):
                    work[pq, lane] = work[pq, lane] if sine[lane] == 0 else 0.0
                    cosine[lane] = 1 / np.sqrt(1 + sine[lane] * sine[lane])
                    sine[lane] *= cosine[lane]
                for r in range(2 * size):
                    if r in (p, q):
                        continue
                    with_p = p * size + r if p < r < size else r * size + p
                    with_q = q * size + r if q < r < size else r * size + q
                    for lane in range(_LANES):
                        x, y = work[with_p, lane], work[with_q, lane]
                        work[with_p, lane] = cosine[lane] * x - sine[lane] * y
                        work[with_q, lane] = sine[lane] * x + cosine[lane] * y
        if not rotated:
            return


@njit(cache=True, nogil=True, error_model="numpy")
def regress(
    correlation: Floats,
    with_target: Floats,
    columns: Integers,
    explained_variance: float,
    min_components: int,
    test_variables: bool,
    slopes: Floats,
    results: Floats,
) -> None:
    """Regress the standardised target on the leading components of each row of `columns`.

    Fills `slopes` (models x variables) and `results` (models x 3): the components kept, or 0 where one of them is
    singular; R squared; and the least R squared that one component, or with `test_variables` one variable, adds.
    """
    count, size = columns.shape
    work, cosine, sine = np.empty((2 * size * size, _LANES)), np.empty(_LANES), np.empty(_LANES)
    inflation = np.empty(size)
    for first in range(0, count, _LANES):
        for i in range(size):
            for j in range(size):
                for lane in range(_LANES):
                    work[(size + i) * size + j, lane] = i == j
                for lane in range(_LANES if j >= i else 0):
                    model = min(first + lane, count - 1)
                    work[i * size + j, lane] = correlation[columns[model, i], columns[model, j]]
        _diagonalise(work, size, cosine, sine)
        for lane in range(min(_LANES, count - first)):
            model, kept, variance, r_squared, weakest = first + lane, 0, 0.0, 0.0, 1.0
            for i in range(size):
                slopes[model, i] = inflation[i] = 0.0
            while kept < size and (kept < min_components or variance < explained_variance * size - _SINGULAR):
                component, eigenvalue = 0, -1.0
                for j in range(size):
                    if work[j * size + j, lane] > eigenvalue:
                        component, eigenvalue = j, work[j * size + j, lane]
                if eigenvalue < _SINGULAR:
                    kept = 0
                    break
                work[component * size + component, lane] = -1.0
                covariance = 0.0
                for i in range(size):
                    covariance += work[(size + i) * size + component, lane] * with_target[columns[model, i]]
                gamma, inverse = covariance / eigenvalue, 1 / eigenvalue
                for i in range(size):
                    loading = work[(size + i) * size + component, lane]
                    slopes[model, i] += gamma * loading
                    inflation[i] += loading * loading * inverse
                kept, variance, r_squared = kept + 1, variance + eigenvalue, r_squared + gamma * covariance
                weakest = min(weakest, gamma * covariance)
            if test_variables:
                weakest = 1.0
                for i in range(size):
                    weakest = min(weakest, slopes[model, i] * slopes[model, i] / inflation[i])
            results[model, 0], results[model, 1], results[model, 2] = kept, r_squared, weakest
