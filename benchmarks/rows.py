"""The work that ``revision.py`` times. It uses public names alone, so that any release can run it.

It runs in a folder of its own, finds its data in the one above, and prints its figures as JSON.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gpvar_pymc import GPVAR, backtest, load

GIVEN = json.loads(sys.argv[1])
GP, SMALL = GIVEN["gp"], GIVEN["small"]
QUIET = {"random_seed": GIVEN["seed"], "progressbar": False}
CHAINS = {"draws": 10, "tune": 5} if SMALL else {}
SAMPLES = {"samples": 4} if SMALL else {}
SAVED = Path(f"fit-{GIVEN['seed']}.nc")
PANEL = pd.read_csv("../panel.csv", index_col=0, parse_dates=True)
ORIGINS = 16 if SMALL else 80

seconds: dict[str, float] = {}


def timed(label: str, work: Any) -> Any:
    start = time.perf_counter()
    result = work()
    seconds[label] = time.perf_counter() - start
    return result


def fitted(data: Any, lags: int) -> Any:
    return GPVAR(data, lags=lags, gp=GP).fit(**CHAINS, **QUIET)


def convergence(fit: Any) -> str:
    table, draws = fit.convergence(), fit.idata.posterior.sizes["draw"]
    r_hat, ess = table["r_hat"].max(), table["ess_bulk"].min()
    return f"worst R-hat {r_hat:.3f}, smallest ESS {ess:.0f}, {draws} draws a chain"


def quarterly() -> str:
    fit = timed("fit", lambda: fitted(PANEL, 5))
    fit.save(SAVED)
    return convergence(fit)


def monthly() -> str:
    data = np.load("../monthly.npy")[: 100 if SMALL else None]
    return convergence(timed("fit, 700 dates and 13 lags", lambda: fitted(data, 13)))


def responses() -> str:
    fit = load(SAVED) if SAVED.exists() else fitted(PANEL, 5)
    timed("girf", lambda: fit.girf("UNC", **SAMPLES, **QUIET))
    timed("fevd", lambda: fit.fevd(**SAMPLES, **QUIET))
    timed("history", lambda: fit.history(**SAMPLES, **QUIET))
    seconds["all three"] = sum(seconds.values())
    return ""


def scores() -> str:
    models = {GP: {"gp": GP, "lags": 5}}
    options = {"start": PANEL.index[-1 - ORIGINS], "focus": ["RGDP", "CPI", "FFR"], **CHAINS}
    label = f"backtest of {ORIGINS} origins"
    result = timed(label, lambda: backtest(PANEL, models, **options, **QUIET))
    joint = result.joint_scores.assign(variable="joint")
    pd.concat([result.scores, joint]).to_csv("scores.csv", index=False)
    return f"{len(result.failures)} failures"


if __name__ == "__main__":
    work = {"fit": quarterly, "monthly": monthly, "responses": responses, "backtest": scores}
    note = work[GIVEN["row"]]()
    print(json.dumps({"seconds": seconds, "note": note}))
