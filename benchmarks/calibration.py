"""Calibration on Haslach and Freiburg, and how often its intervals cover a known truth."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import sitecraft as sc
from benchmarks.harness import Bench, Job, percent
from sitecraft.problems.competitive import CompetitiveProblem

TRUTH = {"beta": 2.0, "attractiveness_exponent": 0.8}
ELASTICITY = 0.005
STORES, POINTS = 30, 60


def run(bench: Bench) -> None:
    assert bench.data is not None
    bench.publish(
        "calibration", "# Calibration", *_public_data(bench, bench.data), *_coverage(bench)
    )


def haslach(data: Path) -> dict[str, Any]:
    pairs = pd.read_csv(data / "haslach" / "interaction_matrix.csv").dropna(subset="t_ij")
    pairs = pairs.rename(columns={"i": "demand", "j": "site", "t_ij": "distance", "p_ij": "flow"})
    stores = pairs.groupby("site")["A_j"].first()
    districts = pairs.groupby("demand")["C_i"].first()
    problem = CompetitiveProblem(
        demand={"id": districts.index, "weight": districts.to_numpy()},
        sites={"id": stores.index, "attractiveness": stores.to_numpy(), "status": "competitor"},
        distances=pairs[["demand", "site", "distance"]],
        beta=2,
        distance_offset=0,
    )
    return _row(sc.calibrate(problem, flows=pairs[["demand", "site", "flow"]]))


def freiburg(data: Path) -> dict[str, Any]:
    pairs, districts, sales = (
        pd.read_csv(data / "freiburg" / f"{name}.csv")
        for name in ("distances", "districts", "stores")
    )
    area = pairs.groupby("store")["salesarea"].first()[sales["store"]].to_numpy()
    problem = CompetitiveProblem(
        demand={"id": districts["district"], "weight": districts["ppower"]},
        sites={"id": sales["store"], "attractiveness": area, "status": "competitor"},
        distances=pairs.rename(columns={"district": "demand"})[["demand", "store", "distance"]],
        beta=2,
        distance_offset=0,
    )
    fitted = sc.calibrate(problem, sales=sales)
    observed = sales["annualsales"].to_numpy()

    def unscaled_error(problem: sc.Problem) -> float:
        captured = sc.evaluate(problem, []).sites["captured"].to_numpy()
        return float(np.abs(captured / observed - 1).mean())

    log_yield = np.log(observed / area)
    others_yield = np.exp((log_yield.sum() - log_yield) / (len(area) - 1))
    return _row(fitted) | {
        "given_unscaled": unscaled_error(problem),
        "fitted_unscaled": unscaled_error(fitted.problem),
        "area_alone": float(np.abs(area * others_yield / observed - 1).mean()),
    }


def simulated(kind: str, elastic: bool, seed: int) -> dict[str, Any]:
    """Sales with 5% noise, or a Poisson count of visits, from a market whose truth is known."""
    rng = np.random.default_rng(seed)
    distances = np.linalg.norm(
        rng.uniform(0, 10, (POINTS, 1, 2)) - rng.uniform(0, 10, (STORES, 2)), axis=2
    )
    sizes, weights = rng.lognormal(6, 0.7, STORES), rng.uniform(100, 300, POINTS)
    utility = sizes ** TRUTH["attractiveness_exponent"] * (distances + 1) ** -TRUTH["beta"]
    total = utility.sum(axis=1, keepdims=True)
    flows = weights[:, None] * utility / total * (-np.expm1(-ELASTICITY * total) if elastic else 1)
    problem = CompetitiveProblem(
        demand={"id": range(POINTS), "weight": weights},
        sites={"id": range(STORES), "attractiveness": sizes, "status": "competitor"},
        distances=distances,
        beta=1,
    )
    if kind == "sales":
        sales = flows.sum(axis=0) * rng.lognormal(0, 0.05, STORES)
        fitted = sc.calibrate(problem, sales={"site": range(STORES), "sales": sales})
    else:
        point, site = np.indices(flows.shape).reshape(2, -1)
        visits = {"demand": point, "site": site, "flow": rng.poisson(flows).ravel()}
        fitted = sc.calibrate(problem, flows=visits)
    truth = TRUTH | {"elasticity": ELASTICITY}
    covered = {
        name: bool(low <= truth[name] <= (high or np.inf))
        for name, (low, high) in fitted.intervals.items()
    }
    return {"elasticity": False} | covered | {"found": "elasticity" in covered}


def _row(fitted: Any) -> dict[str, Any]:
    estimates = {
        name: f"{fitted.parameters[name]:.4f} ({low:.4f} to {high:.4f})"
        for name, (low, high) in fitted.intervals.items()
    }
    return estimates | {name: figures["mean_error"] for name, figures in fitted.quality.items()}


def _public_data(bench: Bench, data: Path) -> list[str | pd.DataFrame]:
    jobs = [
        Job({"data": work.__name__.title()}, partial(work, data)) for work in (haslach, freiburg)
    ]
    rows = bench.rows("public", jobs)
    errors = {"given": "error at 2 and 1", "fitted": "error, fitted", "held_out": "error, held out"}
    table = rows[["data", *TRUTH]].join(rows[list(errors)].map(percent).rename(columns=errors))
    city = rows.iloc[1]
    return [
        "## Public data",
        "Estimates have their 95% intervals. Errors are mean absolute percentages: of each "
        "district's shares in Haslach, and of each store's sales in Freiburg.",
        table,
        "Haslach (Thomas Wieland's `huff` package, MIT) has shares that were computed, not "
        "surveyed, so it shows only that the fit finds exponents of 2.20 and 0.90.",
        "Freiburg (Wieland's R package MCI, GPL) has 63 groceries. With no common factor on the "
        f"predictions, the error falls from {percent(city.given_unscaled)} to "
        f"{percent(city.fitted_unscaled)}. Predicting each store from its floor area alone, at "
        f"the other stores' sales per square metre, errs by {percent(city.area_alone)}.",
    ]


def _coverage(bench: Bench) -> list[str | pd.DataFrame]:
    seeds = 1 if bench.quick else 100
    jobs = [
        Job(
            {"observed": kind, "elastic": elastic, "seed": seed},
            partial(simulated, kind, elastic, seed),
        )
        for kind in ("sales", "flows")
        for elastic in (False, True)
        for seed in range(seeds)
    ]
    rows = bench.rows("coverage", jobs, parallel=True)
    rates = rows.groupby(["observed", "elastic"])[[*TRUTH, "elasticity", "found"]].mean()
    rates["elasticity"] = rates["elasticity"].where(rates.index.get_level_values("elastic"))
    rates.columns = [*(f"{name} covered" for name in (*TRUTH, "elasticity")), "elasticity found"]
    return [
        "## Simulated markets",
        f"Each row is {seeds} markets of {STORES} stores and {POINTS} demand points. Sales have 5% "
        "noise, and flows are Poisson counts. The intervals are meant to cover the truth in 95%.",
        rates.map(percent).reset_index(),
    ]
