"""Writes faults.json: the right answers for some of the simulated files in ../faults. Run it from this folder."""

import json

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import optimize, stats

from make_guard import log_normal_skewness

Array = NDArray[np.float64]


def read(name: str) -> pd.DataFrame:
    return pd.read_csv(f"../faults/{name}.csv")


def censored_geometric_p_value(margin: float) -> float:
    """The likelihood-ratio test that the ratio is below the margin, on the group that has an observed value."""
    rows = read("censored_01_covariate").query("g == 0")
    is_below, logs = rows.y.str.startswith("<"), np.log(rows.y.str.lstrip("<").astype(float))

    def deviance(mean: float, log_sd: float, effect: float) -> float:
        law = stats.norm(mean + effect * (rows.arm == "N"), np.exp(log_sd))
        return float(-2 * np.where(is_below, law.logcdf(logs), law.logpdf(logs)).sum())

    options = {"xatol": 1e-9, "fatol": 1e-12}
    free = optimize.minimize(lambda x: deviance(*x), [0, 0, 0], method="Nelder-Mead", options=options)
    held = optimize.minimize(lambda x: deviance(*x, np.log(margin)), [0, 0], method="Nelder-Mead", options=options)
    return float(stats.norm.cdf(np.sign(free.x[2] - np.log(margin)) * np.sqrt(held.fun - free.fun)))


def crossover(rows: pd.DataFrame, new: str, period: str) -> tuple[float, float, float, int]:
    """The estimate, its standard error, the variance of a difference and its degrees of freedom."""
    wide = rows.pivot(index="id", columns="arm", values="y").dropna()
    differences = (wide[new] - wide["R"]).groupby(rows[rows.arm == new].set_index("id")[period])
    df = len(wide) - 2
    variance = (differences.var() * (differences.size() - 1)).sum() / df
    return differences.mean().mean(), np.sqrt(variance * (1 / differences.size()).sum() / 4), variance, df


def crossover_interval() -> list[float]:
    rows = read("crossover_one_dropout").query("t == 3")
    estimate, std_error, _, df = crossover(rows.assign(y=np.log(rows.y)), "N", "per")
    return np.exp(stats.t.interval(0.95, df, estimate, std_error)).tolist()


def pairs_for_power(variance: float, margin: float) -> int:
    return next(n for n in range(4, 9999) if stats.nct.sf(stats.t.isf(0.025, n - 2), n - 2, margin * (n / variance) ** 0.5) >= 0.8)


def spatial_power_on_boundary() -> dict[str, float]:
    """REML with a variance and a correlation for each arm, where no correlation may be negative."""
    rows = read("spatial_power_boundary").query("arm in ['N', 'R']")
    rows = rows[rows.t > 0].merge(rows[rows.t == 0][["id", "y"]].rename(columns={"y": "base"})).dropna()
    visits = pd.get_dummies(rows.t).to_numpy(float)
    sites = pd.get_dummies(rows.site, drop_first=True).to_numpy(float)
    x = np.hstack([sites, visits, visits * rows[["base"]].to_numpy(), visits * (rows[["arm"]].to_numpy() == "N")])
    y, is_new = rows.y.to_numpy(), (rows.arm == "N").to_numpy()
    same = np.equal.outer(*[rows.id.to_numpy()] * 2)
    lags = np.abs(np.subtract.outer(*[rows.t.to_numpy()] * 2)) / 4

    def fit(parameters: Array) -> tuple[float, Array, Array]:
        variance, correlation = (np.where(is_new, *parameters[part : part + 2])[:, None] for part in (0, 2))
        covariance = same * variance * correlation**lags
        precision = np.linalg.inv(covariance)
        phi = np.linalg.inv(x.T @ precision @ x)
        beta = phi @ x.T @ precision @ y
        residuals = y - x @ beta
        return np.linalg.slogdet(covariance)[1] - np.linalg.slogdet(phi)[1] + residuals @ precision @ residuals, beta, phi

    bounds = [(0.05, 20)] * 2 + [(0, 0.99)] * 2
    best = optimize.minimize(lambda p: fit(p)[0], [1, 1, 0.2, 0.2], bounds=bounds, method="L-BFGS-B", tol=1e-14).x
    _, beta, phi = fit(best)
    return {"estimate": beta[-1], "std_error": phi[-1, -1] ** 0.5, "least_correlation": best[2:].min()}


def guarded_pairs() -> dict[str, list[float] | float]:
    differences = np.round(np.exp(0.75 * np.random.default_rng(1).normal(size=20)), 3)
    df = len(differences) - 1
    critical, harm = stats.t.isf(0.025, df), log_normal_skewness(stats.lmoment(differences, order=3)) / 20**0.5
    reach = (critical + (1.5 + 24 / df) * harm * (2 * critical**2 + 1) / 6) * stats.sem(differences)
    return {"differences": differences.tolist(), "upper": differences.mean() + reach}


expected = {
    "censored_geometric_p_value": censored_geometric_p_value(1.5),
    "crossover_interval": crossover_interval(),
    "pilot_pairs": pairs_for_power(crossover(read("pilot_cross_16_4"), "T", "period")[2], 2),
    "planned_pairs": pairs_for_power(2 * 36 * (1 - 0.5), 1),
    "spatial_power": spatial_power_on_boundary(),
    "guarded_pairs": guarded_pairs(),
}
with open("faults.json", "w") as file:
    json.dump(expected, file)
