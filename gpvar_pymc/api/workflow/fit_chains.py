"""Running a fit's chains on."""

from collections.abc import Sequence
from typing import Any, Self

from gpvar_pymc.api.attaching.trace import label_statistics
from gpvar_pymc.api.sampling.chains import Chains
from gpvar_pymc.api.sampling.stopping import TUNE, default_thin
from gpvar_pymc.api.workflow import continuing
from gpvar_pymc.model.alterations import refuse_other_dynamics
from gpvar_pymc.model.compat import Trace, groups
from gpvar_pymc.steps.sweep import AnyStep, stepped, sweep
from gpvar_pymc.storage.portable import label_trace
from gpvar_pymc.storage.sampler_state import Settings, read_settings, read_states, with_state
from gpvar_pymc.support.arguments import whole_number
from gpvar_pymc.support.interrupts import listening
from gpvar_pymc.support.keeping import keeping
from gpvar_pymc.support.machine.memory import require_memory
from gpvar_pymc.support.machine.threads import core_count
from gpvar_pymc.support.notices import notify
from gpvar_pymc.support.output import forgiving_output
from gpvar_pymc.support.wording import either, listed, option


class FitChains:
    """The methods of ``Fit`` that sample further."""

    model: Any
    idata: Trace
    # The user's own steps, which are code, and so are no part of the trace.
    _steps: Sequence[AnyStep] = ()

    def extend(
        self,
        draws: int = 1000,
        *,
        steps: Sequence[AnyStep] | None = None,
        cores: int | None = None,
        progressbar: bool = True,
    ) -> Self:
        """Run the chains on, and return a new ``Fit`` with the old draws and then the new.

        The chains keep their tuning and their random generators, after ``save`` and ``gv.load``
        too. So ``model.fit(a, random_seed=s).extend(b)`` has the very draws of ``model.fit(a + b,
        random_seed=s)``. Chains whose state was not stored, such as those of ``pm.sample``, go on
        from their last draws, tune again first, and say so.

        What was computed from the old draws, such as the log likelihood, is not carried over. After
        Ctrl-C it returns the most draws that chains of equal length can hold, if those are more.

        Parameters
        ----------
        draws
            Draws to add to each chain.
        steps
            Those that ``fit`` was given. Only a loaded fit needs them, since a file holds no code.
        cores, progressbar
            As in ``GPVAR.fit``.
        """
        model, pymc_model = self.model, self.model.pymc_model
        draws = whole_number("draws", draws)
        reason = continuing.obstacle(self.idata, model)
        if reason:
            raise ValueError(reason)
        model._refuse_copied_exog()
        refuse_other_dynamics(pymc_model)
        posterior = groups(self.idata)["posterior"]
        chains, length = posterior.sizes["chain"], posterior.sizes["draw"]
        cores = min(core_count(cores), chains)
        steps = self._steps if steps is None else steps
        settings = self._settings(steps)
        require_memory(
            model._bytes_per_draw * chains * (length + 2 * draws),  # Joining copies old and new.
            "The draws",
            f"Add fewer {option('draws')}, or fit again with a higher {option('thin')}.",
        )
        thin = settings.thin * continuing.draw_spacing(posterior)
        step = sweep(
            pymc_model,
            thin=thin,
            whole_path=settings.whole_path,
            steps=steps,
            target_accept=settings.target_accept,
        )
        states = read_states(self.idata, pymc_model)
        starts, tune = continuing.last_draws(posterior, pymc_model), 0
        if not states or not step.can_resume(states[0]):
            states, tune = [], max(settings.tune, TUNE)
            notify(
                "The sampler's state at these chains' last draws is not stored. They go on from "
                f"those draws, after {tune:,} sweeps that tune it again and are discarded."
            )
        run = Chains(
            pymc_model,
            step,
            chains=chains,
            tune=tune,
            cores=cores,
            rng=continuing.generator_from(starts),
            starts=starts,
            states=states,
            earlier=length,
        )
        with listening():
            run.run(draws, progressbar)
            added = run.trace()
            with keeping("idata", added):
                label_trace(added)
                label_statistics(added, model._panel.names)
                trace = continuing.joined(self.idata, added, run.kept)
                fit = model._attached(with_state(trace, settings, run.states, pymc_model))
                fit._steps = steps
            with keeping("fit", fit), forgiving_output():
                if run.shortfall:
                    notify(run.shortfall)
                fit._warn_of_trouble()
        return fit

    def _settings(self, steps: Sequence[AnyStep]) -> Settings:
        """Return the settings of the run so far, or else the defaults. Refuse other ``steps``."""
        model, names = self.model, stepped(steps, "steps")
        settings = read_settings(self.idata)
        if settings is None:
            thin = default_thin(model._specification)
            return Settings(TUNE, thin, False, None, names, continuing.fingerprint(model))
        if names == settings.stepped:
            return settings
        if not settings.stepped:
            raise ValueError("These chains ran without steps of yours. Drop steps, or fit again.")
        raise ValueError(
            f"These chains ran with steps of yours for {listed(settings.stepped)}, which a file "
            "cannot hold. "
            + either(
                "Pass the same again, in the same order: fit.extend(draws, steps=[...]).",
                "Only a script that passes them to fit.extend can run them on.",
            )
        )
