"""A checkpoint never passes one model's scores off as another's."""

import importlib
import json
import shutil
import sys
import textwrap
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest

import gpvar_pymc as gv
from gpvar_pymc.storage import fingerprint_1
from gpvar_pymc.support.user_code.fingerprint import Fingerprint, fingerprint
from tests.helpers import scripts
from tests.helpers.dense import simulated_data

DATA = simulated_data(16, 2)
KEPT = Path(__file__).parents[1] / "saved"
QUICK = {"horizons": 1, "draws": 4, "tune": 2, "samples": 20, "cores": 1, "progressbar": False}

HEAD = """
import dataclasses, functools, os, threading, types
import numba, numpy as np, pandas as pd
import user_settings
from user_settings import helper, Base

def gaussian(x):
    return np.full((1, 2), float(x)), np.eye(2)[None]
"""
SETTINGS = """
SCALE, UNUSED = {0}, {1}
def helper():
    return SCALE
class Base:
    def level(self):
        return {0}
"""
METHOD = "    def predict(self, *_):\n        return gaussian(self.x)\n"
# Each has X, or a number in user_settings, where a user might make a change.
FORECASTERS = {
    "bound method": f"class M:\n{METHOD}m = M()\nm.x = X\nf = m.predict",
    "slots": f"class M:\n    __slots__ = ('x',)\n{METHOD}m = M()\nm.x = X\nf = m.predict",
    "class attribute": f"class M:\n    x = X\n{METHOD}f = M().predict",
    "property": f"class M:\n    x = property(lambda self: X)\n{METHOD}f = M().predict",
    "dataclass": f"@dataclasses.dataclass\nclass M:\n    x: int\n{METHOD}f = M(X).predict",
    "kept from pickles": f"class M:\n    __getstate__ = lambda self: {{}}\n{METHOD}"
    "m = M()\nm.x = X\nf = m.predict",
    "class method": "class M:\n    x = X\n    @classmethod\n    def f(cls, *_):\n"
    "        return gaussian(cls.x)\nf = M.f",
    "static method": "class M:\n    x = staticmethod(lambda: X)\nf = lambda *_: gaussian(M.x())",
    "base class": "class M(Base):\n    __call__ = lambda self, *_: gaussian(self.level())\nf = M()",
    "global": "x = X\nf = lambda *_: gaussian(x)",
    "global object": "class C: pass\nc = C()\nc.x = X\nf = lambda *_: gaussian(c.x)",
    "namespace": "c = types.SimpleNamespace(x=np.r_[np.zeros(2000), X, np.zeros(2000)])\n"
    "f = lambda *_: gaussian(c.x.sum())",
    "module's global": "f = lambda *_: gaussian(user_settings.SCALE)",
    "by getattr": "f = lambda *_: gaussian(getattr(user_settings, 'SCALE'))",
    "another module's function": "f = lambda *_: gaussian(helper())",
    "local import": "def f(*_):\n    from user_settings import SCALE\n    return gaussian(SCALE)",
    "function's attribute": "def f(*_):\n    return gaussian(f.x)\nf.x = X",
    "cached": "x = X\ng = functools.cache(lambda: x)\nf = lambda *_: gaussian(g())",
    "numba": "x = X\ng = numba.njit(lambda: x)\nf = lambda *_: gaussian(g())",
    "vectorised": "g = np.vectorize(lambda y: X * y)\nf = lambda *_: gaussian(g(1))",
    "partial": "f = functools.partial(lambda x, *_: gaussian(x), X)",
    "library's object": "from scipy import stats\nd = stats.norm(X)\n"
    "f = lambda *_: gaussian(d.mean())",
    "order": "d = {X: 0, 3 - X: 0}\nf = lambda *_: gaussian(next(iter(d)))",
}


@pytest.fixture
def define(tmp_path, monkeypatch):
    """Loads a user's two modules afresh, as a new run would."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in ("user_models", "user_settings"):
            sys.modules.pop(name, None)

    def load(source, x, unused=0):
        (tmp_path / "user_settings.py").write_text(SETTINGS.format(x, unused))
        (tmp_path / "user_models.py").write_text(HEAD + source.replace("X", str(x)))
        forget()
        importlib.invalidate_caches()
        return importlib.import_module("user_models").f

    yield load
    forget()


@pytest.fixture
def run(tmp_path):
    def backtest(model):
        folder = tmp_path / "kept"
        return gv.backtest(DATA, {"mine": model}, start=DATA.index[-2], checkpoint=folder, **QUICK)

    return backtest


@pytest.mark.parametrize("source", FORECASTERS.values(), ids=FORECASTERS)
def test_a_changed_forecaster_is_refused_and_the_same_one_resumes(define, run, source):
    assert len(run(define(source, 1)).joint_scores) == 1
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        assert len(run(define(source, 1)).joint_scores) == 1
    with pytest.raises(ValueError, match=r"other models .*state of 'mine'"):
        run(define(source, 2))


def test_comments_and_what_is_not_read_may_change(define):
    source = FORECASTERS["module's global"]
    assert fingerprint(define(source, 1)) == fingerprint(define(f"# So.\n\n{source}", 1, unused=5))


@pytest.mark.parametrize(
    ("source", "doubt"),
    [
        ("f = lambda *_: gaussian(len(open(__file__).read()))", "may read a file"),
        ("f = lambda *_: gaussian(len(list(open(__file__))))", "may read a file"),
        ("f = lambda *_: gaussian(os.environ.get('X', 0))", "may read the environment"),
        ("lock = threading.Lock()\nf = lambda *_: gaussian(lock.locked())", "holds a lock"),
    ],
)
def test_what_cannot_be_compared_resumes_with_a_warning(define, run, source, doubt):
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        first = run(define(source, 1))
    with pytest.warns(UserWarning, match=f"Resuming 'mine'.*cannot be proved.*{doubt}"):
        pd.testing.assert_frame_equal(run(define(source, 1)).scores, first.scores)


def test_a_global_that_shares_an_attributes_name_may_change(define):
    source = "mean = X\nf = lambda train, *_: gaussian(train.mean())"
    assert fingerprint(define(source, 1)) == fingerprint(define(source, 2))


def test_writing_a_log_raises_no_doubt(define):
    assert not Fingerprint(define("f = lambda: open('log', 'a').write('called')", 1)).doubts


def test_another_version_of_a_library_is_said(define, run, monkeypatch):
    run(define(FORECASTERS["global"], 1))
    monkeypatch.setattr(np, "__version__", "99")
    with pytest.warns(UserWarning, match=r"ran on numpy \S+, not 99"):
        run(define(FORECASTERS["global"], 1))


def test_fingerprints_tell_settings_apart_and_not_their_copies():
    def settings():
        slope = 2.0
        return [
            *({"lags": n} for n in (1, 2, "1", [1], (1,))),
            *(pm.Normal.dist(0, sd) for sd in (1, 2)),
            *(pm.Normal.dist(0, pytensor.shared(sd)) for sd in (1.0, 2.0)),
            *(pm.Truncated.dist(pm.Laplace.dist(0, sd), 0) for sd in (1, 2)),
            pm.Laplace.dist(0, 1),
            *(gv.Grid(c_xi=c) for c in (1, 2)),
            lambda r: np.exp(-r),
            lambda r: np.exp(-r / 2),
            lambda r: np.cos(-r),
            lambda r: np.exp(-r / slope),
            *(gv.GPVAR(DATA, lags, gp=False) for lags in (1, 2)),
            *(gv.load(KEPT / f"fit-{name}.nc") for name in ("3", "1-1600")),
            *(partial(np.power, x) for x in (1, 2)),
            *(np.eye(40) * k for k in (1, 1 + 1e-12)),
        ]

    first, second = (list(map(Fingerprint, settings())) for _ in range(2))
    assert [x.digest for x in first] == [x.digest for x in second]
    assert len({x.digest for x in first}) == len(first)
    assert not any(x.doubts for x in first)


@pytest.mark.slow
def test_digests_are_the_same_in_every_process(tmp_path):
    (tmp_path / "user_settings.py").write_text(SETTINGS.format(1, 0))
    script = textwrap.dedent(f"""
        from gpvar_pymc.support.user_code.fingerprint import fingerprint
        for source in {list(FORECASTERS.values())!r}:
            exec({HEAD!r} + source.replace("X", "1"))
            print(fingerprint([f, {{"a", "b", "c"}}]))
    """)
    first, second = (scripts.run(script, tmp_path, PYTHONHASHSEED=n).stdout for n in (1, 2))
    assert first == second
    assert len(first.split()) == len(FORECASTERS)


def test_a_checkpoint_of_format_1_resumes_and_gets_its_holidays_back(tmp_path):
    folder = shutil.copytree(KEPT / "backtest-1-holidays", tmp_path / "kept")
    with pytest.warns(UserWarning, match="given as row numbers"):
        stored = gv.Backtest.load(folder)
    assert stored.joint_scores["origin"].tolist() == [13, 14]
    step = pd.offsets.CustomBusinessDay(holidays=["2020-12-25", "2021-01-01"])
    data = DATA.set_axis(pd.date_range("2020-12-14", periods=16, freq=step))
    again = partial(gv.backtest, data, start="2021-01-04", checkpoint=folder, **QUICK)
    result = again({"bvar": {"gp": False, "lags": 1}})
    assert result.joint_scores["origin"].tolist() == data.index[13:15].tolist()
    np.testing.assert_array_equal(result.scores["crps"], stored.scores["crps"])
    with pytest.raises(ValueError, match="other models"):
        again({"bvar": {"gp": False, "lags": 2}})


@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize(
    ("default", "sparse", "told"),
    [({}, {"gp": "sparse"}, 2), ({"gp": "paper"}, {}, 1), ({"gp": True}, {"bounded": False}, 0)],
    ids=["as it was called", "upgraded", "spelled out"],
)
def test_an_earlier_checkpoint_goes_on_with_the_models_that_made_it(
    default, sparse, told, tmp_path
):
    folder = shutil.copytree(KEPT / "backtest-4-models", tmp_path / "kept")
    for unfinished in folder.glob("*-14.json"):
        unfinished.unlink()
    again = partial(gv.backtest, DATA, start=DATA.index[13], **QUICK, random_seed=1)
    models = {"default": default | {"lags": 1}, "sparse": sparse | {"lags": 1}}
    with pytest.warns(UserWarning, match="ran on gpvar_pymc 0.5.0") as caught:
        result = again(models, checkpoint=folder)
    assert sum("goes on as" in str(warning.message) for warning in caught) == told
    then = {"default": {"gp": "paper", "lags": 1}, "sparse": {"bounded": False, "lags": 1}}
    found, expected = (
        x.joint_scores.query("origin == @DATA.index[14]") for x in (result, again(then))
    )
    pd.testing.assert_frame_equal(found, expected)
    with pytest.raises(ValueError, match="other models"):
        again(models | {"sparse": {"bounded": True, "lags": 1}}, checkpoint=folder)


def test_a_checkpoint_knows_a_model_however_it_is_spelled(tmp_path):
    folder = shutil.copytree(KEPT / "backtest-5", tmp_path / "kept")
    again = partial(gv.backtest, DATA, start=DATA.index[13], checkpoint=folder, **QUICK)
    result = again({"default": {"gp": "sparse", "bounded": True, "lags": 1}, "sparse": {"lags": 1}})
    pd.testing.assert_frame_equal(result.scores, gv.Backtest.load(KEPT / "backtest-5").scores)
    for other in ({"gp": "paper"}, {"bounded": False}):
        with pytest.raises(ValueError, match="other models"):
            again({"default": other | {"lags": 1}, "sparse": {"lags": 1}})


def test_format_1_cannot_vouch_for_the_users_code(define, run, tmp_path):
    forecaster, file = define(FORECASTERS["bound method"], 1), tmp_path / "kept" / "backtest.json"
    run(forecaster)
    header = json.loads(file.read_text()) | {"version": 1}
    header["settings"]["data"] = fingerprint_1.fingerprint(DATA)
    header["settings"]["models"]["mine"][1] = fingerprint_1.fingerprint(
        [["A", "B"], {}, forecaster]
    )
    file.write_text(json.dumps(header))
    with pytest.warns(UserWarning, match="recorded by an earlier release"):
        run(forecaster)
