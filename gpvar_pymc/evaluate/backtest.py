"""Recursive out-of-sample evaluation: fit up to each origin, and score what came after."""

import os
from collections.abc import Mapping, Sequence
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gpvar_pymc.data.checks import clean
from gpvar_pymc.data.dates import from_to, label, select
from gpvar_pymc.evaluate.chains.warm_start import Handover
from gpvar_pymc.evaluate.forecasters import Entry, Forecaster, gaps_allowed
from gpvar_pymc.evaluate.rescoring import Rescoring
from gpvar_pymc.evaluate.results import Backtest
from gpvar_pymc.evaluate.resuming import open_checkpoint
from gpvar_pymc.evaluate.runs import Key, Runs
from gpvar_pymc.evaluate.scoring import DRAWS, Design, Record
from gpvar_pymc.storage.checkpoint import Checkpoint
from gpvar_pymc.storage.dates import to_record
from gpvar_pymc.support.arguments import Seed, generator, shared_names, switch, whole_number
from gpvar_pymc.support.keeping import keeping
from gpvar_pymc.support.machine.memory import require_memory
from gpvar_pymc.support.notices import notify
from gpvar_pymc.support.parallel.relay import relay
from gpvar_pymc.support.parallel.tasks import Failure, one_off_models, run_tasks
from gpvar_pymc.support.progress import progress_bar
from gpvar_pymc.support.wording import counted, either, option

# By default a run has up to so many origins, but there are enough runs to occupy so many workers.
LONGEST_RUN, FEWEST_RUNS = 10, 8


def backtest(
    data: pd.DataFrame | pd.Series | np.ndarray,
    models: Mapping[str, Mapping[str, Any] | Forecaster],
    *,
    start: Any,
    end: Any = None,
    every: int = 1,
    horizons: int | Sequence[int] = (1, 4),
    focus: str | Sequence[str] | None = None,
    window: int | None = None,
    draws: int | None = None,
    tune: int = 150,
    chains: int = 1,
    samples: int = 5000,
    run_length: int | None = None,
    checkpoint: str | os.PathLike | None = None,
    trust_checkpoint: bool = False,
    executor: Any = None,
    cores: int | None = None,
    random_seed: Seed = None,
    progressbar: bool = True,
) -> Backtest:
    """Fit each model on the rows up to each origin, and score its forecasts of the later ones.

    Parameters
    ----------
    data
        As for ``GPVAR``.
    models
        By name, either ``GPVAR``'s keyword arguments or a ``Forecaster``. The arguments may include
        ``columns``, to fit some of the data's columns or to order them differently; ``nowcast``,
        the series whose next value is already out at each origin; and ``transform``, to fit
        ``gv.transform`` of the data and be scored with that undone.
    start, end
        The first and last origin, which is the last period of the training data. By default ``end``
        is the last origin that has something to forecast.
    every
        Periods from one origin to the next, for a model that is too slow to fit at them all.
    horizons
        Periods ahead to score. A forecast of a date after the data is left out.
    focus
        The variables of the joint score; by default all that every model has and forecasts.
    window
        Train on only this many of the latest rows. By default the window expands.
    draws, tune, chains
        Of each fit. By default a chain keeps 500 draws, or 300 of the sparse model in a run.
    samples
        Simulated paths, and so Gaussians in each predictive mixture.
    run_length
        Origins in a run: by default an eighth of them but at most 10, or as in the ``checkpoint``.
        The first of a run tunes for twice ``tune`` sweeps. Each other goes on from the one before
        it, and discards only a fifth of ``tune``. With 1, every origin has new chains, and all can
        be fitted at once.
    checkpoint
        A folder that keeps each finished fit's scores. The same call resumes from it, and one with
        other data, settings or models is refused. A ``Forecaster`` is checked by scoring stored
        origins again.
    trust_checkpoint
        Resume with a warning, and not an error, if a model seems to differ from the folder's.
    executor
        A ``dask.distributed.Client`` or a ``concurrent.futures.Executor``. By default the fits run
        on ``cores`` local processes, one per core.
    random_seed, progressbar
        A seed gives the same scores on any number of workers.
    """
    if not isinstance(models, Mapping) or not models:
        raise TypeError(
            "models must be a dict by name, such as {'sparse': {}, 'BVAR': {'gp': False}}."
        )
    frame = clean(data, lags=0, missing=gaps_allowed(models.values()))
    entries = {str(name): Entry.checked(name, x, frame, data) for name, x in models.items()}
    steps = sorted({whole_number("horizons", h) for h in np.atleast_1d(horizons).tolist()})
    if not steps:
        raise ValueError("horizons is empty. Give at least one, such as [1, 4].")
    window = None if window is None else whole_number("window", window)
    origins = _origins(frame.index, start, end, steps[0], window)[:: whole_number("every", every)]
    usual = min(max(len(origins) // FEWEST_RUNS, 1), LONGEST_RUN)
    sampling: dict[str, Any] = {
        "draws": None if draws is None else whole_number("draws", draws),
        "tune": whole_number("tune", tune, minimum=0),
        "chains": whole_number("chains", chains),
        "samples": whole_number("samples", samples),
        "run_length": usual if run_length is None else whole_number("run_length", run_length),
    }
    trust = switch("trust_checkpoint", trust_checkpoint)

    width = max(len(entry.columns) for entry in entries.values())
    if not all(entry.forecaster for entry in entries.values()):
        # Each path has a covariance, its root, and its values so far.
        periods = min(steps[-1], len(frame) - origins[0])
        size = 8 * sampling["samples"] * width * (4 * width + periods)
        require_memory(
            size, "Each forecast", f"Ask for fewer samples, or shorter {option('horizons')}."
        )

    folder = None if checkpoint is None else Checkpoint(checkpoint)
    earlier = folder.settings() if folder else None
    seed = int(generator(random_seed).integers(2**63))
    if earlier and random_seed is None:
        seed = earlier["random_seed"]
    if earlier and run_length is None:  # A folder that does not say is from before there were runs.
        sampling["run_length"] = earlier.get("run_length", 1)
    if draws is None and sampling["run_length"] == 1:
        sampling["draws"] = DRAWS
    design = Design(frame, origins, steps, _focus(focus, entries), window, seed=seed, **sampling)
    settings: dict[str, Any] = {
        "dates": to_record(frame.index),
        "models": {name: [entry.columns, None] for name, entry in entries.items()},
        "origins": origins,
        "horizons": steps,
        "focus": design.focus,
        "window": window,
        "random_seed": seed,
        **sampling,
    }
    if earlier is None:
        said: dict[tuple[str, type[Warning]], list[str]] = {}
        for name, entry in entries.items():
            for warning in _try_out(name, entry, design):
                said.setdefault(warning, []).append(repr(name))
        for (message, category), names in said.items():
            notify(f"For {', '.join(names)}: {message}", category)

    code = [x for entry in entries.values() for x in entry.code]
    records = {}
    if folder:
        run = partial(run_tasks, executor=executor, cores=cores, progressbar=progressbar, code=code)
        rescoring = Rescoring(design, partial(run, description="Checking the checkpoint"))
        entries = open_checkpoint(folder, settings, entries, rescoring, trust)
        records = folder.records_of(settings)

    runs, total = Runs(design, entries, records, folder), len(entries) * len(origins)
    following = runs.next_task if any(map(design.carries, entries.values())) else None
    outcomes = relay(runs.first_tasks(), following, executor, cores, code)
    left = total - len(records)
    # Workers are forked after the bar is shown, so it may have no thread of its own.
    bar = progress_bar("Backtest", left, progressbar and left > 0, threaded=False)
    errors: dict[Key, str] = {}
    unsaved: list[OSError] = []
    try:
        with bar as done, closing(outcomes):
            for key, outcome in outcomes:
                if key in records:  # It was fitted again only for its handover.
                    continue
                if isinstance(outcome, Failure):
                    errors[key] = outcome.error
                else:
                    records[key] = outcome[0]
                    unsaved += _store(runs, key, *outcome)
                done()
    except KeyboardInterrupt:
        with keeping("result", Backtest(settings, records, errors)):
            raise
    result = Backtest(settings, records, errors)
    with keeping("result", result):
        if unsaved:
            notify(f"The checkpoint lacks {len(unsaved)} fits that the result has. {unsaved[0]}")
        _say_what_was_left_out(records, frame.index)
        if errors:
            (name, origin), first = min(errors.items())
            notify(
                f"{len(errors)} of {total} fits failed and have no scores"
                f"{either('; see .failures', '')}. The first is {name!r} at "
                f"{label(frame.index[origin])}: {first}"
            )
    return result


def _say_what_was_left_out(records: Mapping[tuple[str, int], dict], dates: pd.Index) -> None:
    found: dict[str, list[tuple[str, int]]] = {}
    for key in sorted(records):
        for regressor in records[key].get("left_out", ()):
            found.setdefault(regressor, []).append(key)
    for regressor, keys in found.items():
        names = ", ".join(dict.fromkeys(repr(name) for name, _ in keys))
        origins = dates[sorted({origin for _, origin in keys})]
        notify(
            f"For {names}: the regressor {regressor!r} is constant in the training rows of "
            f"{counted(len(origins), 'origin')} ({from_to(origins)}), so its effect cannot be "
            "learned. Those forecasts are made without it."
        )


def _store(runs: Runs, key: Key, record: Record, handover: Handover) -> list[OSError]:
    """Write a record, and its handover in place of the last one if the next origin will need it.

    Any error is returned, since the scores matter more than their copy.
    """
    if not runs.folder:
        return []
    (name, _), (earlier, later) = key, runs.neighbours(key)
    try:
        if later and (name, later[0]) not in runs.records:
            runs.folder.write_handover(*key, handover)
        runs.folder.write(*key, record)
        if earlier:
            runs.folder.remove_handover(name, earlier[-1])
    except OSError as error:
        return [error]
    return []


def _focus(wanted: Any, entries: Mapping[str, Entry]) -> list[str]:
    names = shared_names(wanted, [entry.columns for entry in entries.values()])
    early = [name for name in names if any(name in entry.early for entry in entries.values())]
    if early and (wanted is not None or early == names):
        raise ValueError(
            f"{early[0]!r} is given to a model by {option('nowcast')}, so its next value is no "
            f"forecast. Choose other series as the {option('focus')}."
        )
    return [name for name in names if name not in early]


def _origins(dates: pd.Index, start: Any, end: Any, shortest: int, window: int | None) -> list[int]:
    for name, date in [("start", start), ("end", end)]:
        if isinstance(date, tuple):
            raise ValueError(
                f"{name}={date!r} is not one date. Give the first origin as start, and the last as "
                "end."
            )
    first, latest = int(select(dates, start)[0]), len(dates) - 1 - shortest
    last = latest if end is None else int(select(dates, end)[-1])
    begins, ends = either("start", "--first-origin"), either("end", "--last-origin")
    if first > min(last, latest):
        before = "" if end is None else f"is before {ends} and "
        raise ValueError(
            f"No origin from {label(dates[first])} on {before}has "
            f"{counted(shortest, 'later period')} to score. Pass an earlier {begins}, or shorter "
            f"{option('horizons')}."
        )
    if window and window > first + 1:
        raise ValueError(
            f"{option('window', window)} needs more than the {first + 1} rows up to "
            f"{label(dates[first])}. Pass a later {begins} or a shorter window."
        )
    return list(range(first, min(last, latest) + 1))


def _try_out(name: str, entry: Entry, design: Design) -> list[tuple[str, type[Warning]]]:
    """Raise now for a mistake that would fail every origin.

    The fits are silent, so this also returns the warnings that the last origin would earn.
    """
    if entry.forecaster:
        return []
    first, last = (design.training_rows(design.origins[i]) for i in (0, -1))
    with one_off_models():
        try:
            model = entry.for_rows(first)[0].model(first)
        except (TypeError, ValueError, MemoryError):
            try:
                model = entry.for_rows(last)[0].model(last)
            except (TypeError, ValueError, MemoryError) as error:
                kind = next(k for k in (TypeError, ValueError, MemoryError) if isinstance(error, k))
                raise kind(f"Model {name!r}: {error}") from None
    sampling = design.sampling(entry)
    size = 2 * model._bytes_per_draw * sampling.draws * sampling.chains
    require_memory(size, "Each fit", f"Ask for fewer {option('draws')} or {option('chains')}.")
    return entry.for_rows(last)[0].concerns(last)
