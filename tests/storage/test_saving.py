import copy
import re
import subprocess
import sys
from pathlib import Path

import arviz as az
import h5py
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import gpvar_pymc as gv
from gpvar_pymc.model.compat import groups, make_trace
from gpvar_pymc.simulate.simulator import Simulator
from gpvar_pymc.storage.fit_file import read_fit
from tests.helpers import scripts
from tests.helpers.dense_variants import DATA, EXOG, GRID, Variant, kink

pytestmark = [pytest.mark.lowest, pytest.mark.usefixtures("interpreted")]

QUIET = {"random_seed": 1, "progressbar": False}
KEPT = Path(__file__).parents[1] / "saved"


def results(fit):
    shock = fit.model.data.columns[0]
    return fit.forecast(3, **QUIET).draws, fit.girf(shock, horizon=2, samples=3, **QUIET).draws


def assert_same(fit, loaded):
    for first, second in zip(results(fit), results(loaded), strict=True):
        xr.testing.assert_identical(first, second)
    found = groups(loaded.idata)
    for name, dataset in groups(fit.idata).items():
        xr.testing.assert_equal(dataset, found[name])
    pd.testing.assert_frame_equal(fit.model.data, loaded.model.data)
    assert repr(fit) == repr(loaded)


@pytest.fixture(scope="module")
def saved(model, short_fit, tmp_path_factory):
    return short_fit(model).save(tmp_path_factory.mktemp("saved") / "fit.nc")


@pytest.mark.parametrize(
    "options",
    [
        {"linear": "own", "persistence": True, "exog": EXOG, "exclude": "1991", "grid": GRID},
        {"gp": False, "volatility": "constant", "priors": {"h_mean": [0, -1, 0]}},
        {"lags": 0, "exog": EXOG, "kernels": {"exog": "matern32"}, "grid": GRID},
        {
            "data": DATA.set_axis(["a/b", "é =1", "time"], axis=1).reset_index(drop=True),
            "gp": False,
        },
        {"data": DATA.set_axis(pd.bdate_range("2020", periods=len(DATA))), "gp": False},
    ],
    ids=["rich", "bvar", "regression", "undated", "weekdays"],
)
def test_a_loaded_fit_is_the_saved_one(short_fit, tmp_path, options):
    fit = short_fit(gv.GPVAR(**{"data": DATA, "lags": 1, **options}), 5, tune=2)
    fit.log_likelihood()
    assert_same(fit, gv.load(fit.save(tmp_path / "fit.nc")))


def test_arviz_opens_the_file(saved):
    assert az.from_netcdf(saved).posterior["h"].shape == (1, 10, 3, 18)
    assert b"pickle" not in saved.read_bytes()


@pytest.mark.parametrize(
    "name",
    [
        *(f"fit-{x}" for x in ("1-pymc5", "1-pymc6", "2-sparse", "2-student", 3, 4, 5, 6, 7)),
        *("fit-7-moving", "fit-7-latent"),
    ],
)
@pytest.mark.pymc5
def test_files_of_earlier_releases_and_of_the_other_pymc_open(name, monkeypatch):
    fit = gv.load(KEPT / f"{name}.nc")
    assert "linear part" in repr(fit)
    expected = np.load(KEPT / f"{name}.npz")
    # The kept responses have the general simulator's random numbers. A history needs none, so it
    # shows that lanes read the file in the same way.
    history = fit.history(samples=2, progressbar=False).draws
    monkeypatch.setattr(Simulator, "system", None)
    xr.testing.assert_allclose(history, fit.history(samples=2, progressbar=False).draws)
    # The kernels are summed in float32, in an order that depends on the width of the vectors.
    sd = fit.model.data.std().to_numpy()
    for found, key in zip(results(fit), ("forecast", "responses"), strict=True):
        np.testing.assert_allclose(found / sd, expected[key] / sd, rtol=0, atol=5e-3)


@pytest.mark.parametrize(
    "name", ["fit-2-sparse", "fit-5", "fit-6", "fit-7", "fit-7-moving", "fit-7-latent"]
)
def test_sparse_draws_of_any_format_mean_the_same_in_todays_graph(name):
    fit = gv.load(KEPT / f"{name}.nc")
    posterior, model = groups(fit.idata)["posterior"], fit.model.pymc_model
    found = pm.compute_deterministics(
        posterior, var_names=["B", "s"], model=model, progressbar=False
    )
    for key in ("B", "s"):
        assert np.ptp(posterior[key].values) > 0.01
        np.testing.assert_allclose(found[key].values, posterior[key].values, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"intercept": False}])
def test_an_earlier_sparse_fit_is_checked_against_the_users_code_alone(options):
    def declared(factor):
        def mean(lags):
            return {"B": factor * kink(lags)["B"]}

        return gv.GPVAR(DATA, 2, gp="sparse", mean=mean, **options)

    assert "custom mean" in repr(gv.load(KEPT / "fit-5-mean.nc", declared(1)))
    with pytest.raises(ValueError, match=r"differ in: mean\.$"):
        gv.load(KEPT / "fit-5-mean.nc", declared(2))


def test_an_earlier_sparse_fit_gives_its_results_under_the_same_declaration(tmp_path):
    path = KEPT / "fit-2-sparse.nc"
    plain, stored = gv.load(path), read_fit(path)
    model = gv.GPVAR(stored.data, **stored.options | {"intercept": None, "bounded": None})
    assert "intercept" in set(model.pymc_model.named_vars) - set(plain.model.pymc_model.named_vars)
    loaded, attached = gv.load(path, model), model.attach(az.from_netcdf(path))
    again = gv.load(loaded.save(tmp_path / "again.nc"))
    for fit in (loaded, attached, model.attach(attached.idata), again):
        for found, expected in zip(results(fit), results(plain), strict=True):
            xr.testing.assert_allclose(found, expected, atol=1e-6)
        pd.testing.assert_frame_equal(fit.summary(), plain.summary())


@pytest.mark.parametrize("how", ["load", "ArviZ's file", "the draws alone"])
def test_a_fit_without_bounds_keeps_its_model_under_todays_declaration(how):
    plain = gv.load(path := KEPT / "fit-6.nc")
    model = gv.GPVAR(plain.model.data, **read_fit(path).options | {"bounded": None})
    draws = make_trace({"posterior": groups(plain.idata)["posterior"]})
    if how == "load":
        fit = gv.load(path, model)
    else:
        fit = model.attach(az.from_netcdf(path) if how == "ArviZ's file" else draws)
    assert ("no bounds" in repr(fit.model), "no bounds" in repr(model)) == (True, False)
    for found, expected in zip(results(fit), results(plain), strict=True):
        xr.testing.assert_allclose(found, expected)


def test_a_model_that_cannot_be_the_files_says_which_to_declare():
    def declared(name, **options):
        stored = read_fit(KEPT / name)
        return gv.GPVAR(stored.data, **stored.options | options)

    with pytest.raises(ValueError, match="Declare it with gp='paper'"):
        gv.load(KEPT / "fit-2-student.nc", gv.GPVAR(DATA, 2))
    with pytest.raises(ValueError, match="with its bounds"):
        declared("fit-7.nc", bounded=False).attach(az.from_netcdf(KEPT / "fit-7.nc"))
    with (model := declared("fit-6.nc", bounded=None)).pymc_model as graph:
        pm.Potential("view", -(graph["Q_free"].sum() ** 2))
    with pytest.raises(ValueError, match="bounded=False, and add view"):
        gv.load(KEPT / "fit-6.nc", model)


def test_an_earlier_fit_keeps_its_ragged_row_and_its_originals():
    nowcast = gv.load(KEPT / "fit-5.nc").nowcast(2, samples=20, particles=20, **QUIET).levels()
    np.testing.assert_allclose(nowcast.draws, np.load(KEPT / "fit-5.npz")["nowcast"], rtol=1e-3)


@pytest.mark.parametrize("name", [f"backtest-{x}" for x in (1, 2, 3, 4, "4-models", 5)])
def test_a_backtest_of_an_earlier_release_opens(name):
    result = gv.Backtest.load(KEPT / name)
    expected = pd.read_csv(KEPT / f"{name}.csv")
    assert result.failures.empty
    np.testing.assert_allclose(result.scores.iloc[:, 4:], expected.iloc[:, 4:])
    assert result.scores["origin"].astype(str).tolist() == expected["origin"].tolist()


@pytest.mark.slow
def test_a_fit_with_the_users_code_needs_the_same_model(short_fit, tmp_path):
    variant = Variant("custom")
    fit = short_fit(variant.model(), 3, tune=2)
    path = fit.save(tmp_path / "fit.nc")
    with pytest.raises(ValueError, match=r"mean; the prior on Q; the prior on sigma2.*model="):
        gv.load(path)
    assert_same(fit, gv.load(path, variant.model()))

    priors = variant.options["priors"]
    for change, message in [
        ({"mean": lambda lags: {"B": 2 * kink(lags)["B"]}}, "differ in: mean"),
        ({"mean": lambda lags: {"B": pm.Normal("other") * lags["A", 1]}}, "other, slope"),
        ({"priors": priors | {"sigma2": pm.HalfNormal.dist(0.4)}}, "prior of sigma2"),
        ({"kernels": "matern32"}, "kernels"),
        ({"mean": None}, "user-written parts"),
    ]:
        other = copy.copy(variant)
        other.options = variant.options | change
        with pytest.raises(ValueError, match=message):
            gv.load(path, other.model())


@pytest.mark.slow
def test_a_term_added_by_hand_counts_as_the_users_code(short_fit, tmp_path):
    model = gv.GPVAR(DATA, 1, gp=False)
    with model.pymc_model as graph:
        pm.Potential("view", -(graph["Q_free"].sum() ** 2))
    with pytest.raises(ValueError, match="view in pymc_model"):
        gv.load(short_fit(model, 2, tune=0).save(tmp_path / "fit.nc"))


def test_other_data_is_refused(saved, new_model, data):
    with pytest.raises(ValueError, match="differ in: data"):
        gv.load(saved, new_model(data * 2))


def test_files_that_cannot_be_read_say_why(saved, tmp_path):
    path, content = tmp_path / "bad.nc", saved.read_bytes()
    with h5py.File(saved) as file:
        at = file["posterior/h"].id.get_chunk_info(0).byte_offset + 9
    flipped = content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]
    for damaged, message in [
        (content[: len(content) // 2], "cut short or damaged"),
        (flipped, "cut short or damaged"),
        (b"", "not a saved fit"),
        (b"date,x\n", "not a saved fit"),
    ]:
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match=message):
            gv.load(path)
    xr.Dataset({"x": ("t", [1.0])}).to_netcdf(other := tmp_path / "other.nc", engine="h5netcdf")
    with pytest.raises(ValueError, match="not a saved fit"):
        gv.load(other)
    (newer := tmp_path / "newer.nc").write_bytes(content)
    with h5py.File(newer, "r+") as file:
        file["gpvar"].attrs["format_version"] = 99
    with pytest.raises(ValueError, match=r"format version 99.*Upgrade"):
        gv.load(newer)
    with pytest.raises(FileNotFoundError, match="no file"):
        gv.load(tmp_path / "none.nc")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs RLIMIT_FSIZE")
def test_a_full_disk_leaves_the_old_file_and_a_fit_that_can_be_saved_elsewhere(saved, tmp_path):
    (tmp_path / "fit.nc").write_text("old")
    script = f"""
        import os, resource, gpvar_pymc as gv
        fit, limits = gv.load({str(saved)!r}), resource.getrlimit(resource.RLIMIT_FSIZE)
        for room in (0, 3_000, os.path.getsize({str(saved)!r}) - 1_000):
            resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
            try:
                fit.save("fit.nc")
            except OSError as error:
                print(error)
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        fit.save("other.nc")
    """
    assert scripts.run(script, tmp_path).stdout.count("was there is unchanged. Make room") == 3
    assert {x.name for x in tmp_path.iterdir()} == {"fit.nc", "other.nc", scripts.NAME}
    assert (tmp_path / "fit.nc").read_text() == "old"
    assert_same(gv.load(saved), gv.load(tmp_path / "other.nc"))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS")
def test_under_a_memory_cap_work_is_refused_with_its_lever():
    script = """if True:
        import resource, numpy, psutil, gpvar_pymc as gv
        make = gv.GPVAR
        cap = psutil.Process().memory_info().vms + 10**9
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
        make(numpy.random.default_rng(0).standard_normal((700, 8)), gp="paper")
    """
    result = subprocess.run(
        [sys.executable, "-c", script],
        capture_output=True,
        text=True,
        cwd=KEPT.parents[1],
        check=False,
    )
    assert re.search(r"take 2.1 GB, and there is room for 0.[5-7] GB. Use a coarser", result.stderr)


@pytest.mark.parametrize(("shape", "lags"), [((20, 301), 1), ((100_001, 1), 1), ((50_000, 2), 201)])
def test_data_past_the_limits_is_refused(rng, shape, lags):
    with pytest.raises(ValueError, match="the limit"):
        gv.GPVAR(rng.standard_normal(shape), lags, gp="paper")
