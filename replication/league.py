"""A league of forecasters in several countries, and since 2020: log scores, CRPS and coverage."""

from pathlib import Path

import pandas as pd

import gpvar_pymc as gv
from benchmarks.common import us_growth
from gpvar_pymc.model.specification import PLAIN_PARTS
from replication.backtests import (
    EARLY_ORIGIN,
    FIRST_ORIGIN,
    JOINT,
    LATE_ORIGIN,
    Contest,
    gain,
    total,
    with_error,
)
from replication.bart_var import BARTVAR
from replication.common import FOCUS, executor, parser
from replication.references import survey_errors, ten_year_mean
from replication.tvp_var import TVPVAR

BENCHMARK = "BVAR"
MODELS = {
    BENCHMARK: {"gp": False},
    "sparse": {"gp": "sparse"},
    "sparse, plain": {"gp": "sparse", **PLAIN_PARTS},
    "own": {"gp": "paper", "linear": "own"},
    "own, lag decay": {"gp": "paper", "linear": "own", "lag_decay": 1},
    "paper": {"gp": "paper"},
    "TVP-VAR": TVPVAR(),
    "BART-VAR": BARTVAR(),
    "AR": {"gp": False, "linear": "own", "priors": {"Q": 0}},
    "ten-year mean": ten_year_mean,
}


def standing(scores: pd.DataFrame, benchmark: pd.DataFrame) -> pd.DataFrame:
    """A model's measures by horizon. CRPS and coverage are means over the focus variables."""
    ours, theirs = (x.loc[1].drop(JOINT, level="variable") for x in (scores, benchmark))
    crps = [x["crps"].groupby(["horizon", "variable"]).mean() for x in (ours, theirs)]
    joint = {"log score": total(scores["log_score"]), "gain": gain(scores, benchmark)}
    measures = {key: x.xs(JOINT, level=1).apply(with_error, axis=1) for key, x in joint.items()}
    measures["CRPS over the BVAR's"] = (crps[0] / crps[1]).groupby("horizon").mean().round(2)
    for share in (68, 90):
        inside = (ours["pit"] - 0.5).abs() < share / 200
        measures[f"{share}% covers"] = (100 * inside.groupby("horizon").mean()).round()
    return pd.DataFrame(measures)


def point_errors(scores: dict[str, pd.DataFrame], survey: pd.Series | None) -> pd.DataFrame:
    """Each model's root mean square errors, and those of a survey at the same origins."""
    errors = {name: x.loc[1, "error"].drop(JOINT, level="variable") for name, x in scores.items()}
    table = pd.DataFrame(errors)
    if survey is not None:
        table["survey"] = survey.reindex(table.index)
    # A survey that lacks an origin would be scored on other dates than the rest.
    squares = (table**2).groupby(["variable", "horizon"]).agg(lambda x: x.mean(skipna=False))
    return (squares**0.5).T.round(2)


def before_2020() -> pd.DataFrame:
    """The bundled data with growth over one quarter, as far as the other countries' goes."""
    return us_growth().loc[:"2019Q4"]


def since_2020() -> dict[str, pd.DataFrame]:
    """The bundled data to 2026, with growth over one quarter and over four. No date is excluded."""
    return {"US growth": us_growth(), "US bundled": gv.datasets.us_macro(end=None)}


def main() -> None:
    arguments = parser(__doc__)
    text = "CSV files of other countries: dates, growth, inflation, the short rate, and any more"
    arguments.add_argument("countries", nargs="*", type=Path, help=text)
    arguments.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    text = f"score {EARLY_ORIGIN} to {FIRST_ORIGIN} instead, on which settings may be chosen"
    years = arguments.add_mutually_exclusive_group()
    years.add_argument("--early", action="store_true", help=text)
    text = f"score only the bundled data from {LATE_ORIGIN} on"
    years.add_argument("--late", action="store_true", help=text)
    text = "CSV file of the Survey of Professional Forecasters' means, to set beside US growth"
    arguments.add_argument("--survey", type=Path, help=text)
    options = arguments.parse_args()
    where = (options.checkpoint, executor(options))
    contests = [Contest("US", gv.read_data(options.panel).iloc[:, :8], FOCUS, *where)]
    for path in options.countries:
        data = gv.read_data(path)
        contests.append(Contest(path.stem, data, list(data)[:3], *where))
    contests.append(Contest("US growth to 2019", before_2020(), FOCUS, *where))
    late = [Contest(name, x, FOCUS, *where, LATE_ORIGIN) for name, x in since_2020().items()]
    if options.early:
        contests, late = [contest.early() for contest in contests], []
    for contest in late if options.late else contests + late:
        names = dict.fromkeys([BENCHMARK, *options.models])
        scores = {name: contest.scores(name, MODELS[name], list(contest.data)) for name in names}
        table = pd.concat({name: standing(x, scores[BENCHMARK]) for name, x in scores.items()})
        gains = {name: gain(x, scores[BENCHMARK])["sum"] for name, x in scores.items()}
        has_survey = options.survey and contest.name == "US growth to 2019"
        survey = survey_errors(options.survey, contest.data) if has_survey else None
        tables = [table.unstack(sort=False), pd.DataFrame(gains).T.round(1)]
        tables.append(point_errors(scores, survey))
        print(contest.name, *(x.to_string() for x in tables), sep="\n\n", end="\n\n", flush=True)


if __name__ == "__main__":
    main()
