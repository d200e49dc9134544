import multiprocessing
import os
import time
import warnings
from functools import partial

import pytest

from gpvar_pymc.cli.alongside import alongside
from gpvar_pymc.support.machine.processes import may_have_children
from gpvar_pymc.support.machine.threads import default_cores

pytestmark = pytest.mark.slow


def test_the_work_is_done_elsewhere_and_its_warnings_are_given_here(start_method):
    def work():
        warnings.warn("Take care.", stacklevel=1)
        return os.getpid(), may_have_children()

    with default_cores(2), alongside(work) as wait, pytest.warns(UserWarning, match="Take care"):
        process, may_run_chains = wait()
    assert process != os.getpid()
    assert may_run_chains


def test_one_core_starts_no_process():
    with default_cores(1), alongside(os.getpid) as wait:
        assert wait() == os.getpid()


@pytest.mark.parametrize(
    ("work", "error"), [(partial(int, "x"), ValueError), (partial(os._exit, 1), ChildProcessError)]
)
def test_its_error_or_its_death_is_raised_here(work, error):
    with default_cores(2), alongside(work) as wait, pytest.raises(error):
        wait()


def test_work_that_is_not_waited_for_is_ended():
    before = set(multiprocessing.active_children())
    with default_cores(2), alongside(partial(time.sleep, 1000)):
        assert set(multiprocessing.active_children()) > before
    assert set(multiprocessing.active_children()) <= before
