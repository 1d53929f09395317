"""Writes reml.json: every structure, by arm, on the trial in models.json. Run it from this folder.

It shares no method with the crate: it builds every subject's matrices, and takes all derivatives numerically.
"""

import json
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

Array = NDArray[np.float64]
with open("models.json") as file:
    TRIAL = json.load(file)
TIMES = np.array(TRIAL["times"], float)
LAGS = abs(np.subtract.outer(range(4), range(4)))
TREATMENT = slice(4, 8)


def scaled(log_sds: Array, correlation: Array) -> Array:
    sds = np.exp(log_sds) * np.ones(4)
    return np.outer(sds, sds) * correlation


def unstructured(theta: Array) -> Array:
    factor = np.diag(np.exp(theta[:4]))
    factor[np.tril_indices(4, -1)] = theta[4:]
    return factor @ factor.T


def chained(neighbours: Array) -> Array:
    return np.array([[np.prod(neighbours[min(i, j) : max(i, j)]) for j in range(4)] for i in range(4)])


STRUCTURES: dict[str, tuple[list[float], Callable[[Array], Array]]] = {
    "unstructured": ([0.7] * 4 + [0.5] * 6, unstructured),
    "toeplitz": ([1, 0.5, 0.4, 0.3], lambda t: scaled(t[:1], linalg.toeplitz([1, *t[1:]]))),
    "heterogeneous-toeplitz": ([1] * 4 + [0.5, 0.4, 0.3], lambda t: scaled(t[:4], linalg.toeplitz([1, *t[4:]]))),
    "ar1": ([1, 0.5], lambda t: scaled(t[:1], t[1] ** LAGS)),
    "heterogeneous-ar1": ([1] * 4 + [0.5], lambda t: scaled(t[:4], t[4] ** LAGS)),
    "compound-symmetry": ([1, 0.5], lambda t: scaled(t[:1], t[1] ** (LAGS > 0))),
    "heterogeneous-compound-symmetry": ([1] * 4 + [0.5], lambda t: scaled(t[:4], t[4] ** (LAGS > 0))),
    "ante-dependence": ([1] * 4 + [0.5] * 3, lambda t: scaled(t[:4], chained(t[4:]))),
    "spatial-power": ([1, 0.7], lambda t: scaled(t[:1], abs(t[1]) ** abs(np.subtract.outer(TIMES, TIMES)))),
}

rows, ys, subjects, visits, groups = [], [], [], [], []
for subject, (arm, base, site, values) in enumerate(zip(*(TRIAL[key] for key in ("arm", "base", "site", "values")))):
    for visit, value in enumerate(values):
        if value is not None:
            at = np.eye(4)[visit]
            rows.append([*at, *(at * (arm == "new")), *(at * base), site == "b", site == "c"])
            ys.append(value), subjects.append(subject), visits.append(visit), groups.append(int(arm != "new"))
X, Y, SUBJECTS, VISITS, GROUPS = np.array(rows, float), np.array(ys), np.array(subjects), np.array(visits), np.array(groups)


def slopes(function: Callable[[Array], Array], theta: Array, step: float = 1e-4) -> Array:
    return np.array([(function(theta + move) - function(theta - move)) / (2 * step) for move in step * np.eye(len(theta))])


def fit(start: list[float], structure: Callable[[Array], Array]) -> dict[str, object]:
    def covariance(theta: Array) -> Array:
        matrices = np.array([structure(half) for half in np.split(theta, 2)])
        return matrices[GROUPS[:, None], VISITS[:, None], VISITS] * (SUBJECTS[:, None] == SUBJECTS)

    def phi_at(theta: Array) -> Array:
        return np.linalg.inv(X.T @ np.linalg.solve(covariance(theta), X))

    def beta_at(theta: Array) -> Array:
        return phi_at(theta) @ X.T @ np.linalg.solve(covariance(theta), Y)

    def deviance(theta: Array) -> float:
        try:
            factor = np.linalg.cholesky(covariance(theta))
        except np.linalg.LinAlgError:
            return 1e9
        white = linalg.solve_triangular(factor, np.c_[X, Y], lower=True)
        pivots = abs(np.diag(np.linalg.qr(white, mode="r")))
        constant = (len(Y) - X.shape[1]) * np.log(2 * np.pi)
        return float(2 * np.log(np.diag(factor)).sum() + 2 * np.log(pivots[:-1]).sum() + pivots[-1] ** 2 + constant)

    theta = optimize.minimize(deviance, np.array(start * 2, float), method="BFGS").x
    hessian = slopes(lambda at: slopes(deviance, at), theta)
    theta -= np.linalg.solve(hessian, slopes(deviance, theta, 1e-5))
    w, v, phi = 2 * np.linalg.inv(hessian), covariance(theta), phi_at(theta)
    a = np.linalg.inv(v)
    residuals = Y - X @ beta_at(theta)
    dax = slopes(covariance, theta) @ (a @ X)
    p = (a @ X).T @ dax
    bracket = np.einsum("hj,hna,jnb->ab", w, dax, a @ dax, optimize=True) - np.einsum("hj,hab,bc,jcd->ad", w, p, phi, p, optimize=True)
    corrected = np.array([
        X[own].T @ np.linalg.solve(v[np.ix_(own, own)] - X[own] @ phi @ X[own].T, residuals[own])
        for own in (SUBJECTS == subject for subject in set(subjects))
    ])
    beta_slopes, variance_slopes = slopes(beta_at, theta), slopes(lambda at: np.diag(phi_at(at)), theta)
    covariances = {
        "model": phi,
        "adjusted": phi + beta_slopes.T @ w @ beta_slopes,
        "kenward-roger": phi + 2 * phi @ bracket @ phi,
        "corrected-sandwich": phi @ corrected.T @ corrected @ phi,
    }
    return {
        "deviance": deviance(theta),
        "parameters": len(theta),
        "estimate": beta_at(theta)[TREATMENT].tolist(),
        "df": (2 * np.diag(phi) ** 2 / np.diag(variance_slopes.T @ w @ variance_slopes))[TREATMENT].tolist(),
        "std_errors": {name: np.sqrt(np.diag(matrix))[TREATMENT].tolist() for name, matrix in covariances.items()},
    }


with open("reml.json", "w") as file:
    json.dump({name: fit(*structure) for name, structure in STRUCTURES.items()}, file)
