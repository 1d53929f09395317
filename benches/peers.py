"""The Python peers, written to be fast: blocked, with count matrices, and in low rank where the crate is."""

import numba
import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

Array = NDArray[np.float64]
REPLICATES = 10_000
GRID = np.linspace(0, 1, 101)


def expansion(visits: int) -> Array | None:
    """Carries the visits to the grid by a natural spline, unless they are the grid."""
    if visits == len(GRID):
        return None
    return np.ascontiguousarray(CubicSpline(np.linspace(0, 1, visits), np.eye(visits), bc_type="natural")(GRID).T)


def counts(rng: np.random.Generator, block: int, subjects: int, kind: np.dtype) -> Array:
    drawn = rng.integers(0, subjects, (block, subjects), dtype=np.int32) + subjects * np.arange(block)[:, None]
    return np.bincount(drawn.ravel(), minlength=block * subjects).reshape(block, subjects).astype(kind)


def critical_value(maxima: list[Array]) -> float:
    return float(np.partition(np.concatenate(maxima), -250)[-250])


def supremum(arms: list[Array], to_grid: Array | None, block: int) -> float:
    rng, maxima = np.random.default_rng(1), []
    new, reference = ((arm - arm.mean(0)) / len(arm) for arm in arms)
    for _ in range(REPLICATES // block):
        errors = counts(rng, block, len(new), new.dtype) @ new - counts(rng, block, len(reference), new.dtype) @ reference
        maxima.append((errors if to_grid is None else errors @ to_grid).max(1))
    return critical_value(maxima)


def bootstrap_t(arms: list[Array], to_grid: Array | None, block: int) -> float:
    rng, maxima = np.random.default_rng(1), []
    n, visits = arms[0].shape
    i, j = (np.arange(visits),) * 2 if to_grid is None else np.triu_indices(visits)
    to_variance = None if to_grid is None else to_grid[i] * to_grid[j] * np.where(i == j, 1, 2)[:, None]
    tables = [np.hstack([x, n * x[:, i] * x[:, j]]) for x in ((arm - arm.mean(0)) / n for arm in arms)]
    for _ in range(REPLICATES // block):
        a, b = (counts(rng, block, n, table.dtype) @ table for table in tables)
        errors, variances = a[:, :visits] - b[:, :visits], a[:, visits:] + b[:, visits:]
        if to_grid is None:
            variances -= a[:, :visits] ** 2 + b[:, :visits] ** 2
        else:
            errors, variances = errors @ to_grid, (variances - a[:, i] * a[:, j] - b[:, i] * b[:, j]) @ to_variance
        errors /= np.sqrt(variances, out=variances)
        maxima.append(errors.max(1))
    return critical_value(maxima) * np.sqrt(n - 1)


def multiplier_t(arms: list[Array], _: Array | None, block: int) -> float:
    rng, maxima, n = np.random.default_rng(1), [], len(arms[0])
    residuals = [(arm - arm.mean(0)) / n for arm in arms]
    squares = n * sum((x * x).sum(0) for x in residuals)
    for _ in range(REPLICATES // block):
        a, b = ((x.dtype.type(2) * rng.integers(0, 2, (block, n), dtype=bool) - 1) @ x for x in residuals)
        maxima.append(((a - b) / np.sqrt(squares - a * a - b * b)).max(1))
    return critical_value(maxima) * np.sqrt(n - 1)


def generalized_p_value(logs: list[Array], block: int) -> float:
    """By a million draws, with the two arms' normals merged into one, as in the crate."""
    rng, in_null, n = np.random.default_rng(1), 0, len(logs[0])
    gap = logs[0].mean() - logs[1].mean() + 0.01
    for _ in range(1_000_000 // block):
        a, b = ((n - 1) * arm.var(ddof=1) / 2 / rng.standard_gamma((n - 1) / 2, block) for arm in logs)
        in_null += np.count_nonzero(rng.standard_normal(block) * np.sqrt((a + b) / n) + (a - b) / 2 <= -gap)
    return in_null / 1e6


@numba.njit
def gibbs_draws(rng: np.random.Generator, n: int, means: Array, squares: Array) -> Array:
    draws = np.empty((2, 14_000, 2, 2))
    for chain in range(2):
        variances = squares / (n - 1)
        for step in range(14_000):
            for arm in range(2):
                spread = 1 / (1e-4 + n / variances[arm])
                mu = spread * n * means[arm] / variances[arm] + np.sqrt(spread) * rng.standard_normal()
                variances[arm] = (0.01 + (squares[arm] + n * (means[arm] - mu) ** 2) / 2) / rng.standard_gamma(0.01 + n / 2)
                draws[chain, step, arm, 0], draws[chain, step, arm, 1] = mu, variances[arm]
    return draws


def gibbs(logs: list[Array]) -> float:
    means, squares = np.array([arm.mean() for arm in logs]), np.array([len(arm) * arm.var() for arm in logs])
    kept = gibbs_draws(np.random.default_rng(1), len(logs[0]), means, squares)[:, 4_000:]
    return float(np.mean(kept.reshape(-1, 4) @ np.array([1, 0.5, -1, -0.5]) <= -0.01))
