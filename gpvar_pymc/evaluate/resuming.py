"""Resume from a checkpoint only if this backtest's data, settings and models made its scores.

The data and a GP-VAR's options are compared with the folder's record of them. A forecaster of the
user's has no such record, and nor has anything in a folder of an earlier format. Those are scored
again at stored origins, which also reveals a change in a file or anything else that they read.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import pandas as pd

from gpvar_pymc.data.dates import label
from gpvar_pymc.data.seasons import FEWEST_LAGS, calendar_lags
from gpvar_pymc.data.trends import TrendWarning
from gpvar_pymc.evaluate.description import describe, differences, digest
from gpvar_pymc.evaluate.forecasters import Entry
from gpvar_pymc.evaluate.rescoring import Rescoring
from gpvar_pymc.evaluate.scoring import Record
from gpvar_pymc.model.specification import (
    PAPER,
    PLAIN_PARTS,
    SPARSE,
    chooses_levels,
    chosen_family,
    moving_parts,
)
from gpvar_pymc.storage.checkpoint import Checkpoint
from gpvar_pymc.storage.dates import from_record, lacks_calendar
from gpvar_pymc.support.files import writable_folder
from gpvar_pymc.support.notices import notify
from gpvar_pymc.support.parallel.tasks import Failure
from gpvar_pymc.support.version import __version__
from gpvar_pymc.support.wording import option

# From this format on the default model is the sparse one, and that has bounds.
_FIRST_WITH_BOUNDS = 5
# From this format on a folder records the data and the options in a form that can be compared.
_FIRST_DESCRIBED = 6


class _Verdict(NamedTuple):
    """The model to go on with, and any evidence that it did not make the stored scores."""

    entry: Entry
    difference: str = ""  # It did not, so it is refused.
    doubt: str = ""  # It may not have, so the user is warned.


def open_checkpoint(
    folder: Checkpoint,
    settings: dict[str, Any],
    entries: Mapping[str, Entry],
    rescoring: Rescoring,
    trust: bool,
) -> dict[str, Entry]:
    """Start the folder or check it, and return the models to go on with.

    With ``trust``, a model that differs from the folder's earns a warning in place of an error.
    """
    design = rescoring.design
    models: dict[str, list] = {
        name: [entry.columns, describe(entry, design)] for name, entry in entries.items()
    }
    settings = settings | {"models": models, "data": digest(design.data)}
    earlier, version = folder.settings(), folder.version()
    if earlier is None:
        folder.start(settings | {"release": __version__})
        return dict(entries)
    writable_folder(folder.folder)
    _refuse_other_settings(folder, earlier, settings)

    verdicts, without_scores = {}, {}
    for name, entry in entries.items():
        stored = folder.records(name, design.origins)
        if version < _FIRST_DESCRIBED:
            others = [folder.records(x, design.origins) for x in entries if x != name]
            meanings = _earlier_meanings(entry, version, design.data)
            verdict = _by_scores(meanings, stored, rescoring, others)
        elif not stored:  # There is nothing to mix up, so a model that only failed may be mended.
            verdict = _Verdict(entry)
            without_scores[name] = models[name]
        else:
            found = differences(earlier["models"][name][1], models[name][1])
            verdict = _Verdict(entry, difference=", and ".join(found))
            plain = _with_plain_parts(entry)
            if found and not differences(earlier["models"][name][1], describe(plain, design)):
                found, verdict = [], _Verdict(plain)
            if entry.forecaster and not found:
                verdict = _by_scores([entry], stored, rescoring)
            elif earlier["release"] != __version__:
                doubt = f"it ran on gpvar-pymc {earlier['release']}, and this is {__version__}"
                verdict = verdict._replace(doubt=doubt)
        if verdict.difference and not trust:
            raise ValueError(
                f"{folder.folder} holds a backtest with other models. For {name!r}, "
                f"{verdict.difference}. Restore the model, the data and all that the model reads "
                "to resume, or name a new folder. If you are sure that the model is the same, pass "
                f"{option('trust_checkpoint', True)}."
            )
        verdicts[name] = verdict

    for name, verdict in verdicts.items():
        _report(name, entries[name], verdict, folder, design.data)
    updated = earlier["models"] | without_scores
    if updated != earlier["models"]:
        folder.write_settings(earlier | {"models": updated})
    return {name: verdict.entry for name, verdict in verdicts.items()}


def _refuse_other_settings(folder: Checkpoint, then: dict[str, Any], now: dict[str, Any]) -> None:
    """Raise if anything differs that can be compared without looking into a model."""
    apart = ("data", "dates", "models")
    then = {"run_length": 1} | then
    changed = [key for key in now if key not in apart and then[key] != now[key]]
    if folder.version() >= _FIRST_DESCRIBED:
        same_data = then["data"] == now["data"]
    elif lacks_calendar(then["dates"]):
        same_data = then["dates"]["count"] == now["dates"]["count"]
    else:
        same_data = from_record(then["dates"]).equals(from_record(now["dates"]))
    if not same_data:
        changed.append("data")
    before, after = ({name: model[0] for name, model in x["models"].items()} for x in (then, now))
    names = [repr(name) for name in before | after if before.get(name) != after.get(name)]
    if names:
        changed.append(f"models (added, dropped or with other columns: {', '.join(names)})")
    if changed:
        raise ValueError(
            f"{folder.folder} holds a backtest with other {', '.join(changed)}. Restore those to "
            "resume it, or name a new folder."
        )


def _by_scores(
    candidates: list[Entry],
    stored: Mapping[int, Record],
    rescoring: Rescoring,
    others: Sequence[Mapping[int, Record]] = (),
) -> _Verdict:
    """Find the candidate that repeats the stored scores, exactly or up to Monte Carlo error.

    ``others`` holds the stored scores of the folder's other models.
    """
    if not candidates:
        raise ValueError(
            "The checkpoint holds a backtest with other models: it was made before the sparse "
            "model had bounds. Drop bounded=True to resume it, or name a new folder."
        )
    if not stored:
        return _Verdict(candidates[0])
    comparisons = []
    for entry in candidates:
        comparison = rescoring.compare(entry, stored)
        if comparison.exact and comparison.compared == len(stored):
            return _Verdict(entry)
        if comparison.exact:
            doubt = (
                "only the first and the last of its stored origins were scored again. They agree, "
                f"but a change that shows only at the other {len(stored) - 2} would go unseen"
            )
            return _Verdict(entry, doubt=doubt)
        comparisons.append(comparison)

    # Without an exact match the nearest comes first, unless it is exactly one of the other models.
    comparisons.sort(key=lambda x: (any(map(x.repeats, others)), x.distance))
    dates = rescoring.design.data.index
    for comparison in comparisons:
        if rescoring.is_monte_carlo_error(comparison):
            doubt = (
                f"its scores at the origin {label(dates[comparison.origin])} repeat only up to "
                "numerical or Monte Carlo error. Another release, other rounding or unseeded "
                "random numbers can do that, but so can a change to the model or the data"
            )
            return _Verdict(comparison.entry, doubt=doubt)
    nearest = comparisons[0]
    origin = f"the stored origin {label(dates[nearest.origin])}"
    if isinstance(nearest.new, Failure):
        return _Verdict(nearest.entry, f"{origin} now fails ({nearest.new.error})")
    return _Verdict(nearest.entry, f"{origin} now gets other scores, beyond Monte Carlo error")


def _with_plain_parts(entry: Entry) -> Entry:
    """Return the model that ``entry`` stood for before the default had parts that move."""
    left_out = {key: x for key, x in PLAIN_PARTS.items() if entry.options.get(key) is None}
    return entry if entry.forecaster else replace(entry, options={**entry.options, **left_out})


def _earlier_meanings(entry: Entry, version: int, data: pd.DataFrame) -> list[Entry]:
    """List the models that a folder of this format may hold for ``entry``, oldest defaults first.

    Five lags and no levels were the defaults for all data, until some time during format 5.
    """
    if entry.forecaster:
        return [entry]
    options = entry.options
    plain = _with_plain_parts(entry).options
    families: list[dict[str, Any]] = [{}]
    if version < _FIRST_WITH_BOUNDS and chosen_family(options) == SPARSE:
        families = [] if options.get("bounded") else [{"bounded": False}]
        if options.get("gp") is None and options.get("bounded") is None:
            families.insert(0, {"gp": PAPER})

    meanings = []
    for family in families:
        earlier: dict[str, Any] = {}
        if options.get("lags") is None and calendar_lags(data.index) > FEWEST_LAGS:
            earlier["lags"] = FEWEST_LAGS
        if chooses_levels({**options, **family}):
            earlier["levels"] = False
        choices = [[x] if version < _FIRST_WITH_BOUNDS else [x, None] for x in earlier.values()]
        for values in product(*choices):
            defaults = dict(zip(earlier, values, strict=True))
            meanings.append(replace(entry, options={**plain, **family, **defaults}))
    return meanings


def _report(
    name: str, asked: Entry, verdict: _Verdict, folder: Checkpoint, data: pd.DataFrame
) -> None:
    """Warn of any doubt, and of a model that goes on otherwise than it would start today."""
    then, now, words = verdict.entry.options, asked.options, []
    if chosen_family(then) != chosen_family(now):
        words.append("as the paper's model")
    elif then.get("bounded") != now.get("bounded"):
        words.append("as the sparse model without bounds")
    elif moving_parts(then) != moving_parts(now):
        words.append("without the default's responsive volatility and drifting intercepts")
    if then.get("lags") != now.get("lags"):
        words.append(f"with {FEWEST_LAGS} lags")
    levels_held_off = now.get("levels") is None and then.get("levels") is False
    if levels_held_off and any(kind is TrendWarning for _, kind in verdict.entry.concerns(data)):
        words.append("with no series in levels")
    if words:
        notify(
            f"{name!r} goes on {' and '.join(words)}, since {folder.folder} is from an earlier "
            "release. To score today's default model, name a new folder."
        )
    reason = verdict.difference or verdict.doubt
    if reason:
        notify(
            f"Resuming {name!r} from {folder.folder}, though {reason}. If the model or what it "
            "reads has changed, name a new folder."
        )
