"""Writes guard.json: the skew guard on simulated, skewed curves. Run it from this folder; it needs SciPy 1.15."""

import json

import numpy as np
from numpy.typing import NDArray
from scipy import integrate, optimize, special, stats

Array = NDArray[np.float64]
ALPHA = 0.025


def log_normal_skewness(l_skewness: float) -> float:
    """By solving the exact integral for σ, where the crate uses a rational approximation."""

    def of_sigma(sigma: float) -> float:
        area = integrate.quad(lambda x: special.erf(x / 3**0.5) * np.exp(-x * x), 0, sigma / 2)[0]
        return 6 / np.pi**0.5 * area / special.erf(sigma / 2)

    sigma = optimize.brentq(lambda sigma: of_sigma(sigma) - abs(l_skewness), 1e-9, 5)
    return float(np.sign(l_skewness) * stats.lognorm(sigma).stats("s"))


def reach(arms: list[Array], l_skewness: Array, sign: int, alpha: float) -> float:
    """From the estimate to its lower (sign 1) or upper (sign -1) bound."""
    n = np.array([len(arm) for arm in arms])
    variances = np.array([arm.var(ddof=1) for arm in arms]) / n
    c = stats.t.isf(alpha, variances.sum() ** 2 / (variances**2 / (n - 1)).sum())
    criticals = []
    for taus in (l_skewness, [np.average(l_skewness, weights=n)] * 2):
        g = sign * np.array([1, -1]) * [log_normal_skewness(tau) for tau in taus] / n**0.5
        leaning = variances.copy()
        leaning[g.argmin()] *= np.exp(np.sqrt((2 / n + 1.9 * g**2).sum()))
        a = min(0, (g * (leaning / leaning.sum()) ** 1.5).sum())
        criticals.append(c - a * (2 * c * c + 1) / 6)
    return float(max(criticals) * variances.sum() ** 0.5)


def interval(arms: list[Array], l_skewness: Array) -> list[float]:
    estimate = arms[0].mean() - arms[1].mean()
    return [estimate - sign * reach(arms, l_skewness, sign, ALPHA) for sign in (1, -1)]


if __name__ == "__main__":
    random = np.random.default_rng(1)
    curves = [np.round(scale * np.exp(0.7 * random.normal(size=(n, 3))), 3) for n, scale in ((24, 1.6), (40, 1.0))]
    by_visit = np.array([stats.lmoment(arm, order=3, axis=0).mean() for arm in curves])
    averages = [np.trapezoid(arm, axis=1) / 2 for arm in curves]
    expected = {
        "new": curves[0].tolist(),
        "reference": curves[1].tolist(),
        "visits": [interval([arm[:, visit] for arm in curves], by_visit) for visit in range(3)],
        "average": interval(averages, np.array([stats.lmoment(arm, order=3) for arm in averages])),
    }
    with open("guard.json", "w") as file:
        json.dump(expected, file)
