"""Writes scipy.json. Run from this folder, with NumPy and SciPy installed."""

import json
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special, stats

Array = NDArray[np.float64]
Summary = tuple[int, float, float]  # n, mean and variance of the logs

PAIRS: list[tuple[Summary, Summary]] = [
    ((17, 2.860942534564789, 0.1501921945546131), (17, 3.0596241650763716, 0.10091295161117958)),
    ((6, 1.0, 2.0), (40, 0.5, 0.7)),
    ((300, 0.2, 1.1), (25, 0.1, 3.0)),
]


def distributions() -> dict[str, Any]:
    degrees = [1, 2.5, 9, 98, 1999, 2001, 1e5, 1e7, 1e9]
    tails = [0.4, 0.025, 1e-6, 1e-12]

    def chi_squared(z: float, df: float) -> float:
        # SciPy's own lower quantile drifts above a million degrees of freedom, so these stop there.
        return (stats.chi2.isf if z > 0 else stats.chi2.ppf)(stats.norm.sf(abs(z)), df) / df

    return {
        "t_tail": [[t, df, stats.t.sf(t, df)] for t, df in product([-2, 1e-7, 0.5, 1.96, 5, 20], degrees)],
        "t_critical": [[p, df, stats.t.isf(p, df)] for p, df in product(tails, degrees)],
        "chi_squared_ratio": [[z, df, chi_squared(z, df)] for z, df in product([-4, -1.96, 0, 1.96, 6], [1, 3, 16, 302, 1e6])],
        "normal_critical": [[p, stats.norm.isf(p)] for p in [0.9, *tails, 1e-200]],
        "kolmogorov_tail": [[x, special.kolmogorov(x)] for x in [0.2, 0.52, 0.99, 1.0, 2.0, 6.0]],
    }


def mover(new: Summary, reference: Summary, alpha: float) -> list[float]:
    def limits(n: int, mean: float, variance: float) -> tuple[float, float, float]:
        z = stats.norm.isf(alpha)
        below, above = (np.hypot(z * np.sqrt(variance / n), variance / 2 * ((n - 1) / q - 1))
                        for q in (stats.chi2.isf(alpha, n - 1), stats.chi2.ppf(alpha, n - 1)))
        return mean + variance / 2, below, above

    a, b = limits(*new), limits(*reference)
    return [a[0] - b[0] - np.hypot(a[1], b[2]), a[0] - b[0] + np.hypot(a[2], b[1])]


def jacobian(function: Callable[[Array], Any], at: Array, step: float) -> Array:
    return np.array([(function(at + step * e) - function(at - step * e)) / (2 * step) for e in np.eye(len(at))]).T


def r_star(new: Summary, reference: Summary, log_ratio: float) -> float:
    """From the general formula, with a numerical constrained fit and numerical derivatives."""

    def natural(theta: Array) -> list[tuple[float, float]]:  # theta: log ratio, reference's eta, log variances
        etas, variances = (theta[0] + theta[1], theta[1]), np.exp(theta[2:])
        return [(eta - variance / 2, variance) for eta, variance in zip(etas, variances)]

    def loss(theta: Array) -> float:
        return sum(n / 2 * np.log(v) + ((n - 1) * s2 + n * (y - mu) ** 2) / (2 * v)
                   for (n, y, s2), (mu, v) in zip((new, reference), natural(theta)))

    def canonical(theta: Array) -> Array:
        return np.array([value for mu, v in natural(theta) for value in (mu / v, 1 / v)])

    def information(theta: Array) -> Array:
        return jacobian(lambda at: jacobian(loss, at, 1e-4), theta, 1e-4)

    variances = [s2 * (n - 1) / n for n, _, s2 in (new, reference)]
    etas = [arm[1] + v / 2 for arm, v in zip((new, reference), variances)]
    best = np.array([etas[0] - etas[1], etas[1], *np.log(variances)])
    start = optimize.minimize(lambda rest: loss(np.r_[log_ratio, rest]), best[1:]).x
    held = np.r_[log_ratio, optimize.root(lambda rest: jacobian(loss, np.r_[log_ratio, rest], 1e-5)[1:], start).x]
    r = np.sign(best[0] - log_ratio) * np.sqrt(2 * (loss(held) - loss(best)))
    departure = np.c_[canonical(best) - canonical(held), jacobian(canonical, held, 1e-6)[:, 1:]]
    u = np.linalg.det(departure) / np.linalg.det(jacobian(canonical, best, 1e-6))
    u *= np.sqrt(np.linalg.det(information(best)) / np.linalg.det(information(held)[1:, 1:]))
    return r + np.log(u / r) / r


def simulated_shares() -> dict[str, Any]:
    """Probabilities that quadrature finds hard, by plain simulation."""
    draws, rng = 20_000_000, np.random.default_rng(1)

    def pivot(n: int, mean: float, variance: float) -> Array:
        v = (n - 1) * variance / rng.chisquare(n - 1, draws)
        return mean + rng.standard_normal(draws) * np.sqrt(v / n) + v / 2

    def prior(mean: float, variance: float, shape: float, scale: float) -> Array:
        return rng.normal(mean, np.sqrt(variance), draws) + scale / rng.gamma(shape, size=draws) / 2

    pairs = [((2, 1.15, 2.65), (2, 0.0, 1.0)), ((2, 1.15, 2.65), (30, 0.0, 1.0)), ((5, 0.0, 9e4), (8, 0.0, 1e5))]
    return {
        "draws": draws,
        "pivots": [{"new": a, "reference": b, "above_1.25": np.mean(pivot(*a) - pivot(*b) >= np.log(1.25))} for a, b in pairs],
        "informative_prior_null": np.mean(prior(3.04, 0.01, 4.3, 0.5) - prior(3.06, 0.01, 3, 0.2) <= -0.01),
    }


def gaussian_process() -> dict[str, Any]:
    times, estimates = np.array([0.0, 1.0, 3.0, 6.0]), np.array([0.3, -0.9, 0.8, 1.6])
    covariance = 0.3 * 0.5 ** np.abs(np.subtract.outer(range(4), range(4)))
    r = np.abs(np.subtract.outer(times, times)) / 2.5

    def matern(nu: float) -> Array:
        x = np.sqrt(2 * nu) * np.where(r > 0, r, 1)
        return np.where(r > 0, 2 ** (1 - nu) / special.gamma(nu) * x**nu * special.kv(nu, x), 1)

    def null_probabilities(correlation: Array) -> list[float]:
        prior = 2 * 0.8 * correlation
        gain = prior @ np.linalg.inv(prior + covariance)
        return list(stats.norm.sf((gain @ estimates + 0.5) / np.sqrt(np.diag(prior - gain @ prior))))

    kernels = {
        "squared_exponential": np.exp(-(r**2) / 2), "exponential": np.exp(-r), "matern_1.5": matern(1.5),
        "matern_2.5": matern(2.5), "matern_0.8": matern(0.8), "rational_quadratic": (1 + r**2 / 3) ** -1.5,
        "polynomial": (1 + np.outer(times, times) / 2.5**2) ** 2, "constant": np.ones((4, 4)),
    }

    def kinematic(correlation: float, points: int, df: float) -> float:
        length = (points - 1) * np.arccos(correlation)
        q = optimize.brentq(lambda q: stats.t.sf(q, df) + length / (2 * np.pi) * (1 + q * q / df) ** ((1 - df) / 2) - 0.025, 0, 50, xtol=1e-13)
        return min(q, stats.t.isf(0.025 / points, df))

    return {
        "times": list(times), "estimates": list(estimates), "covariance": covariance.tolist(),
        "null_probabilities": {name: null_probabilities(kernel) for name, kernel in kernels.items()},
        "kinematic": [[rho, points, df, kinematic(rho, points, df)] for rho, points, df in [(0.98, 40, 18.0), (0.0, 5, 58.0)]],
    }


def main() -> None:
    ratios = [
        {"new": a, "reference": b, "mover": mover(a, b, 0.025),
         "r_star": [[margin, stats.norm.sf(r_star(a, b, np.log(margin)))] for margin in (0.2, 0.6, 0.9)]}
        for a, b in PAIRS
    ]
    expected = {"distributions": distributions(), "ratios": ratios, "simulated": simulated_shares(), "curves": gaussian_process()}
    with open("scipy.json", "w") as file:
        json.dump(expected, file)


if __name__ == "__main__":
    main()
