"""Writes skewed.json: the tail guard, and the censored continuous-time model. It needs NumPy, SciPy and pandas.

Run it from the crate's root, with NONINFERIORITY_DATA set. It also writes examples/data/simulated_viral_load.csv.
"""

import json
import os
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

Array = np.ndarray
random = np.random.default_rng(27)
WEIGHT, EXCESSES = 1 / 3, 4.25


def with_unseen(top: Array, bottom: Array) -> tuple[Array, Array, Array]:
    top, bottom = top / top.mean(), bottom / bottom.mean()
    count, worst = max(3, int(np.sqrt(len(top)))), np.argmax(top - bottom)
    of_gaps, of_values = (own[-count:].mean() - own[-count - 1] for own in (np.sort(top - bottom), np.sort(top)))
    excess = max(of_gaps, np.sqrt(of_gaps * of_values))
    return np.r_[top, top[worst] + EXCESSES * excess], np.r_[bottom, bottom[worst]], np.r_[np.ones(len(top)), WEIGHT]


def cumulants(top: Array, bottom: Array, weights: Array) -> Array:
    """Of log(w·top) - log(w·bottom), from the Dirichlet law's own covariance matrix."""
    law, total = stats.dirichlet(weights), weights.sum()
    x, y = top / (law.mean() @ top), bottom / (law.mean() @ bottom)
    cov, gap = law.cov(), x - y
    third = 2 * law.mean() @ gap**3 / ((total + 1) * (total + 2)) - 3 * (gap @ cov @ x) ** 2 + 3 * (gap @ cov @ y) ** 2
    centre = np.log((law.mean() @ top) / (law.mean() @ bottom)) - x @ cov @ x / 2 + y @ cov @ y / 2
    return np.array([centre, gap @ cov @ gap, third])


def critical(moments: Array, df: float) -> float:
    t, skew = stats.t.isf(0.025, df), moments[2] / moments[1] ** 1.5
    return moments[0] + np.sqrt(moments[1]) * (2 / skew * ((1 + skew * t / 6) ** 3 - 1) - skew / 6)


def parallel_reach(guarded: Array, other: Array, dfs: Array) -> float:
    ones = np.ones(len(other))
    first, second = cumulants(*with_unseen(guarded, np.ones(len(guarded)))), cumulants(other / other.mean(), ones, ones)
    df = (first[1] + second[1]) ** 2 / (first[1] ** 2 / dfs[0] + second[1] ** 2 / dfs[1])
    return critical(first + second * [-1, 1, -1], df)


def parallel(ratio: float, new: Array, reference: Array, dfs: Array) -> list[float]:
    return [ratio, ratio / np.exp(parallel_reach(reference, new, dfs[::-1])), ratio * np.exp(parallel_reach(new, reference, dfs))]


def adjusted(values: Array, is_new: Array, covariates: Array) -> list[float]:
    """The ratio is the one that leaves no effect of the arm, and each residual is from a fit without its subject."""
    design = np.c_[is_new, np.ones(len(values)), covariates]
    weights = np.linalg.pinv(design)[0]
    ratio = optimize.brentq(lambda ratio: weights @ (values / ratio**is_new), 1e-3, 1e3, xtol=1e-14)
    scaled = values / ratio**is_new / (weights[is_new] @ values[is_new] / ratio)
    fits = [np.linalg.lstsq(np.delete(design, row, 0), np.delete(scaled, row))[0] for row in range(len(values))]
    influences = weights * (scaled - (design * fits).sum(1))
    arms = [sign * rows.sum() * influences[rows] for sign, rows in [(1, is_new), (-1, ~is_new)]]
    rest = 1 - np.diag(design @ np.linalg.pinv(design))
    dfs = [(weights[rows] ** 2).sum() ** 2 / (weights[rows] ** 4 / rest[rows]).sum() for rows in (is_new, ~is_new)]
    return parallel(ratio, *(1 + arm - arm.mean() for arm in arms), np.array(dfs))


def tail_guard() -> dict:
    levels = random.standard_normal((2, 60))
    new, reference = np.round(500 * np.exp(0.6 * levels + 0.8 * random.standard_normal((2, 60))) * (random.random((2, 60)) > 0.2))
    baseline, strata, ones = np.round(300 * np.exp(levels)), random.integers(3, size=(2, 60)), np.ones(60)
    ratio = new.mean() / reference.mean()
    reaches = [critical(cumulants(*with_unseen(*pair)), 59) for pair in [(reference, new), (new, reference)]]
    top, _, weights = with_unseen(new, ones)
    draws = ratio * (random.dirichlet(weights, 200_000) @ top) / (random.dirichlet(ones, 200_000) @ reference / reference.mean())
    covariates = np.c_[baseline.ravel(), np.eye(3)[strata.ravel(), 1:]]
    return {
        "values": [new.tolist(), reference.tolist()], "baseline": baseline.tolist(), "strata": strata.tolist(),
        "parallel": parallel(ratio, new, reference, np.array([59, 59])),
        "paired": [ratio, ratio / np.exp(reaches[0]), ratio * np.exp(reaches[1])],
        "adjusted": adjusted(np.r_[new, reference], np.arange(120) < 60, covariates),
        "drawn_upper_bound": np.quantile(draws, 0.975),
    }


def tied_pairs() -> list[float]:
    """The estimate and its bounds. The added pair is the further of the usual one and that of the untied pairs alone."""
    pairs = pd.read_csv("tests/faults/costs_tied_pairs_90.csv")
    new, reference, is_untied = pairs.A.to_numpy(), pairs.B.to_numpy(), (pairs.A != pairs.B).to_numpy()

    def excess(values: Array) -> float:
        count = max(3, int(np.sqrt(len(values))))
        return np.sort(values)[-count:].mean() - np.sort(values)[-count - 1]

    def reach(top: Array, bottom: Array) -> float:
        top, bottom, weights = with_unseen(top, bottom)
        x, y, power = top[:-1][is_untied], bottom[:-1][is_untied], min(0.8, 0.5 + (1 - is_untied.mean()) / 2)
        of_gaps, of_values, worst = excess(x - y), max(excess(top[:-1]), excess(x)), np.argmax(x - y)
        added = x[worst] + EXCESSES * max(of_gaps, of_gaps ** (1 - power) * of_values**power)
        if added - y[worst] > top[-1] - bottom[-1]:
            top[-1], bottom[-1] = added, y[worst]
        return critical(cumulants(top, bottom, weights), is_untied.sum() - 1)

    ratio = new.mean() / reference.mean()
    return [ratio, ratio / np.exp(reach(reference, new)), ratio * np.exp(reach(new, reference))]


def subject_log_likelihoods(rows: pd.DataFrame, design: Array) -> Callable[[Array], Array]:
    """By a fixed square grid over the two standard normals, with no adaptation to the subject."""
    spacing = 0.125
    axis = np.arange(-6, 6.01, spacing)
    first, second = (grid.ravel() for grid in np.meshgrid(axis, axis))
    log_weights = stats.norm.logpdf(first) + stats.norm.logpdf(second) + 2 * np.log(spacing)
    members, is_below = pd.get_dummies(rows.id).to_numpy(float).T, rows.below.to_numpy() == 1
    times, measured = rows.time.to_numpy() - rows.time.mean(), members * ~is_below

    def at(parameters: Array) -> Array:
        a, b, c, log_sigma = parameters[-4:]
        residuals = rows.value.to_numpy() - design @ parameters[:-4]
        # Each value's z at each node is the product of its row and that node's column.
        left = np.c_[residuals, -np.ones(len(times)), -times] / np.exp(log_sigma)
        right = np.stack([np.ones(len(first)), a * first, b * first + c * second])
        squares = (np.einsum("sr,ri,rj->sij", measured, left, left, optimize=True) @ right * right).sum(1)
        terms = members[:, is_below] @ special.log_ndtr(left[is_below] @ right) - squares / 2
        return special.logsumexp(terms + log_weights, axis=1) - measured.sum(1) * (log_sigma + np.log(2 * np.pi) / 2)

    return at


def derivative(function: Callable[[Array], Array], at: Array, step: float) -> Array:
    return np.stack([(function(at + move) - function(at - move)) / (2 * step) for move in step * np.eye(len(at))], -1)


def by_arm(rows: pd.DataFrame, design: Array, is_new: Array) -> Callable[[Array], Array]:
    """The coefficients are followed by the new arm's four parameters, and then by the reference's."""
    new, reference = (subject_log_likelihoods(rows[rows.new == arm], design[rows.new == arm]) for arm in (1, 0))

    def at(parameters: Array) -> Array:
        terms = np.empty(len(is_new))
        terms[is_new], terms[~is_new] = new(parameters[:-4]), reference(np.r_[parameters[:-8], parameters[-4:]])
        return terms

    return at


def censored_lines(rows: pd.DataFrame, covariates: list[str], is_by_arm: bool = False) -> dict:
    design = np.column_stack([rows.new * rows.time, rows.time, rows.new, np.ones(len(rows)), *(rows[name] for name in covariates)])
    is_new, size = rows.groupby("id").new.first().to_numpy() == 1, design.shape[1]
    by_subject = by_arm(rows, design, is_new) if is_by_arm else subject_log_likelihoods(rows, design)
    coefficients = np.linalg.lstsq(design, rows.value)[0]
    spread = np.std(rows.value - design @ coefficients)
    start = np.r_[coefficients, np.tile([0.7 * spread, 0, 0.15 * spread, np.log(0.7 * spread)], 1 + is_by_arm)]
    scores = derivative(by_subject, start, 1e-5)
    options = {"hess_inv0": (lambda inverse: (inverse + inverse.T) / 2)(np.linalg.inv(scores.T @ scores)), "gtol": 1e-3}
    fitted = optimize.minimize(lambda at: -by_subject(at).sum(), start, method="BFGS", options=options).x
    informations = -derivative(lambda at: derivative(by_subject, at, 1e-4), fitted, 1e-4)
    covariance = np.linalg.inv(informations.sum(0))
    last_step = covariance @ derivative(by_subject, fitted, 1e-5).sum(0)
    assert np.abs(last_step).max() < 1e-3
    fitted = fitted + last_step
    scores, own = derivative(by_subject, fitted, 1e-5), informations[:, :size, :size]
    corrected = scores.copy()
    corrected[:, :size] = (own.sum(0) @ np.linalg.solve(own.sum(0) - own, scores[:, :size, None]))[:, :, 0]
    sandwich, robust = (covariance @ own.T @ own @ covariance for own in (scores, corrected))
    df, share = len(scores) - 2 - len(covariates), fitted[0] / fitted[1]
    if is_by_arm:
        parts = [((corrected[arm] @ covariance[0]) ** 2).sum() for arm in (is_new, ~is_new)]
        df = sum(parts) ** 2 / sum(part**2 / (df * arm.mean()) for part, arm in zip(parts, (is_new, ~is_new)))

    def excess(share: float) -> float:
        contrast = np.array([1, -share])
        return (contrast @ fitted[:2]) ** 2 - stats.t.isf(0.025, df) ** 2 * (contrast @ robust[:2, :2] @ contrast)

    return {
        "difference": fitted[0], "reference_slope": fitted[1], "log_likelihood": by_subject(fitted).sum(), "df": df,
        "std_errors": {"model": covariance[0, 0] ** 0.5, "sandwich": sandwich[0, 0] ** 0.5, "corrected-sandwich": robust[0, 0] ** 0.5},
        "share": [share, optimize.brentq(excess, share - 2, share), optimize.brentq(excess, share, share + 2)],
    }


def simulated_viral_load() -> pd.DataFrame:
    subjects = []
    for subject in range(80):
        age, level, slope = random.integers(20, 70), random.normal(), random.normal(-0.8, 0.2)
        days = np.arange(6 if random.random() > 0.15 else random.integers(2, 6))
        logs = 4.5 + 0.01 * age + level + slope * days + 0.8 * random.standard_normal(len(days))
        limit = random.choice([100, 200])
        loads = [f"<{limit}" if load < limit else f"{load:.0f}" for load in 10**logs]
        arm = "new" if subject % 2 else "standard"
        subjects.append(pd.DataFrame({"subject": subject + 1, "arm": arm, "age": age, "day": days, "copies": loads}))
    trial = pd.concat(subjects, ignore_index=True)
    trial.to_csv("examples/data/simulated_viral_load.csv", index=False)
    return pd.DataFrame({
        "id": trial.subject, "new": 1.0 * (trial.arm == "new"), "time": trial.day, "age": trial.age / 50,
        "value": np.log(trial.copies.str.lstrip("<").astype(float)), "below": trial.copies.str.startswith("<"),
    })


def platcov() -> pd.DataFrame:
    swabs = pd.read_csv(os.environ["NONINFERIORITY_DATA"] + "/platcov_viral_load.csv").query("Trt != 'No study drug'")
    columns = {"id": swabs.ID, "time": swabs.Time, "value": swabs.log10_viral_load, "below": swabs.censored}
    return pd.DataFrame({"new": 1.0 * (swabs.Trt == "Molnupiravir"), **columns})


def more_spread() -> pd.DataFrame:
    rows = pd.read_csv("tests/faults/limit_new_more_spread.csv")
    columns = {"id": rows.id, "time": rows.day, "value": rows.y.str.lstrip("<").astype(float), "below": rows.y.str.startswith("<")}
    return pd.DataFrame({"new": 1.0 * (rows.arm == "A"), **columns})


def ratio_of_site_means() -> float:
    costs = pd.read_csv(os.environ["NONINFERIORITY_DATA"] + "/pbs_costs.csv").query("time == 3")
    means = costs.groupby(["trt", "site"]).c.mean().groupby("trt").mean()
    return means[2] / means[1]


results = {"tail_guard": tail_guard(), "tied_pairs": tied_pairs()}
for name, rows, covariates in [("simulated", simulated_viral_load(), ["age"]), ("platcov", platcov(), [])]:
    results[name], results[name + "_by_arm"] = censored_lines(rows, covariates), censored_lines(rows, covariates, is_by_arm=True)
results["more_spread"] = censored_lines(more_spread(), [], is_by_arm=True)
results["ratio_of_site_means"] = ratio_of_site_means()
with open("tests/expected/skewed.json", "w") as file:
    json.dump(results, file)
