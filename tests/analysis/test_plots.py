"""`rsw.plot` draws the right numbers in the picture that suits the dims."""

import io
import runpy
import subprocess
import sys
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import rsw
from rsw.analysis.spots import spot_grid
from tests.helpers import EXPONENTS, cases

DNT = rsw.DoubleNoTouch(lower=0.95, upper=1.05, maturity=0.25)
OVER_TIME = replace(DNT, maturity=[0.25, 0.1, 0.2])
SPOTS = [1.04, 0.96, 1.0, 0.98]
ORDER = np.argsort(SPOTS)
PRICE = "price (domestic currency)"
CIR = {"v0": 0.01, "kappa": 2, "theta": 0.01, "sigma": 0.15, "rate": 0.01}
AWKWARD = ["$x^{$", "_hidden", "=1+1", r"\$a$"]
BLACK = rsw.Model(rsw.Brownian(sigma=0.1), rate=0)


def chain(names):
    n = len(names)
    exponents = [rsw.Brownian(sigma=0.05 + 0.1 * j / n) for j in range(n)]
    return rsw.Model(exponents, rsw.MarkovChain.from_rates((1 - np.eye(n)) / n, names), rate=0)


def curves(axes):
    return [line for line in axes.lines if line.get_label().startswith("_")]


def marks(axes):
    return {x.get_label(): x.get_xdata()[0] for x in axes.lines if x not in curves(axes)}


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def labels(axes):
    return axes.get_xlabel(), axes.get_ylabel()


@pytest.fixture(scope="module")
def surface():
    return rsw.price(chain(["calm", "stressed"]), OVER_TIME, SPOTS, greeks=True)


def test_a_curve_for_each_state_and_a_panel_for_each_greek(surface, tmp_path):
    surface.to_netcdf(tmp_path / "saved.nc", engine="scipy")
    figure = rsw.plot(xr.load_dataset(tmp_path / "saved.nc").sel(maturity=0.25))
    assert figure.get_suptitle() == "Double no-touch, maturity 0.25"
    assert legend(figure) == ["calm", "stressed", "barrier"]
    for axes, name in zip(figure.axes, ["price", "delta", "gamma", "theta"], strict=True):
        assert (axes.get_xlabel(), axes.get_ylabel()[:5]) == ("spot", name)
        assert marks(axes) == {"lower": 0.95, "upper": 1.05}
        for line, values in zip(curves(axes), surface[name].values[:, ORDER, 0], strict=True):
            np.testing.assert_array_equal(line.get_data(), [sorted(SPOTS), values])


def test_a_map_for_each_state_on_one_scale(surface):
    calm, stressed, bar = rsw.plot(surface[["price"]].transpose("maturity", ...)).axes
    assert (*labels(calm), bar.get_ylabel()) == ("spot", "maturity (years)", PRICE)
    for axes, values in zip((calm, stressed), surface.price.values, strict=True):
        (mesh,) = axes.collections
        np.testing.assert_array_equal(mesh.get_array(), values[ORDER][:, [1, 2, 0]].T)
        assert mesh.get_clim() == (surface.price.min(), surface.price.max())
    assert stressed.get_title() == "state stressed"


@pytest.mark.parametrize(
    ("choose", "title", "expected"),
    [
        (lambda x: x.sel(spot=1.0), "Double no-touch, spot 1", ("maturity (years)", PRICE)),
        (lambda x: x.isel(spot=[2], maturity=0), "spot 1, maturity 0.25", (PRICE, "state")),
        (lambda x: x.isel(state=1, spot=2, maturity=0), "state stressed, spot 1", (PRICE, "")),
        (lambda x: x.error.isel(maturity=1), "maturity 0.1", ("spot", "error (domestic currency)")),
        (lambda x: rsw.blend(x, [0.5, 0.5]), "blended over", ("spot", "maturity (years)")),
    ],
)
def test_selecting_chooses_the_picture(surface, choose, title, expected):
    figure = rsw.plot(choose(surface[["price", "error"]]))
    assert title in figure.get_suptitle()
    assert labels(figure.axes[0]) == expected


def test_strikes_are_an_axis():
    puts = rsw.European(kind="digital_put", strike=[0.9, 1.0], maturity=[0.5, 1])
    result = rsw.price(BLACK, puts, [1.0, 1.1])
    figure = rsw.plot(result.sel(spot=1.0))
    assert figure.get_suptitle() == "European digital put, spot 1"
    assert labels(figure.axes[0]) == ("strike", "maturity (years)")
    with pytest.raises(rsw.InputError, match=r"result.isel\(maturity=0\)"):
        rsw.plot(result)


@pytest.mark.parametrize(
    ("model", "factor"),
    [
        (rsw.Heston(**CIR, rho=-0.3), "variance"),
        (rsw.Heston(**CIR, rho=0, jumps=EXPONENTS["merton"]), "variance"),
        (rsw.TimeChanged(**CIR | {"v0": 1, "theta": 1}, exponent=BLACK.exponents[0]), "clock rate"),
        (
            rsw.StochasticRate(
                exponent=BLACK.exponents[0], kind="vasicek", r0=0, kappa=1, theta=0, sigma=0.01
            ),
            "rate",
        ),
    ],
)
def test_a_fine_chain_is_one_map(model, factor):
    result = rsw.price(model.discretize(12, horizon=0.25), DNT, SPOTS, tol=1e-3)
    axes, _ = rsw.plot(result).axes
    assert labels(axes) == ("spot", factor)
    np.testing.assert_array_equal(axes.collections[0].get_array(), result.price[:, ORDER])
    assert labels(rsw.plot(result.sel(spot=1.0)).axes[0]) == (factor, PRICE)
    assert len(curves(rsw.plot(result.isel(state=[2, 5, 8])).axes[0])) == 3


def test_thirty_states_can_be_told_apart():
    names = [f"regime {j}" for j in range(26)] + AWKWARD
    result = rsw.price(chain(names), OVER_TIME, SPOTS, tol=1e-3, greeks=True)
    figure = rsw.plot(result.price.sel(maturity=0.25))
    figure.draw_without_rendering()
    axes, bar = figure.axes
    assert len({tuple(line.get_color()) for line in curves(axes)}) == 30
    assert [text.get_text() for text in bar.get_yticklabels()] == names
    boxes = [text.get_window_extent() for text in bar.get_yticklabels()]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    with pytest.raises(rsw.InputError, match=r"120 heat maps.*leave out the Greeks"):
        rsw.plot(result)


@pytest.mark.parametrize("chosen", [{}, {"maturity": 0}, {"maturity": 0, "spot": 0}], ids=str)
def test_names_stay_text(chosen):
    from matplotlib import rc_context

    result = rsw.price(chain([*AWKWARD, "a\nb"]), OVER_TIME, SPOTS, tol=1e-3).isel(chosen)
    with rc_context({"svg.fonttype": "none"}):
        rsw.plot(result).savefig(svg := io.StringIO(), format="svg")
    for name in [*AWKWARD, r"a\nb"]:
        assert f"{name}</text>" in svg.getvalue()


def test_no_line_crosses_a_barrier_and_a_far_one_is_not_marked():
    (axes,) = rsw.plot(rsw.price(BLACK, DNT, [0.94, 0.95, 0.96, 1.0, 1.05])).axes
    expected = [0.94, 0.95, np.nan, 0.96, 1.0, np.nan, 1.05]
    np.testing.assert_array_equal(curves(axes)[0].get_xdata(), expected)
    assert marks(rsw.plot(rsw.price(BLACK, DNT, [0.951, 0.96])).axes[0]) == {"lower": 0.95}


def test_an_unbounded_greek_is_cut_off_and_says_so():
    model = rsw.Model(EXPONENTS["kobol"], rate=0)
    result = rsw.price(model, DNT, spot_grid(model, DNT, [1]), tol=1e-4, greeks=True)
    price, _, gamma, _ = rsw.plot(result).axes
    middle = result.gamma.sel(spot=1, method="nearest").item()
    assert price.get_ylabel() == PRICE
    assert gamma.get_ylabel() == "gamma (delta per unit of spot),\nspikes cut off"
    assert result.gamma.min() < 20 * middle < gamma.get_ylim()[0] < middle < gamma.get_ylim()[1]


def test_a_comparison_has_its_band_and_quotes():
    result = rsw.compare({"_a": BLACK, "b": chain([0, 1])}, DNT, SPOTS, bid=0.3, ask=0.4)
    result["high"] = result.high + xr.DataArray([0, 0.1], dims="model")
    figure = rsw.plot(result)
    assert legend(figure) == ["_a", "b", "range of candidates", "ask", "bid", "barrier"]
    (band,) = figure.axes[0].collections
    heights = set(band.get_paths()[0].vertices[:, 1])
    assert heights == {*result.low.values[1], *result.high.values[1]}

    (axes,) = rsw.plot(at_one := result.sel(spot=1.0)).axes
    assert marks(axes) == {"bid": 0.3, "ask": 0.4}
    assert axes.collections[0].get_segments()[1].tolist() == [
        [at_one.low[1], 1],
        [at_one.high[1], 1],
    ]


def test_a_fit_is_drawn_against_its_quotes():
    market = {"spot": 1, "rate": 0, "foreign_rate": 0, "strikes": [0.95, 1, 1.05]}
    vols = [0.1003, 0.1, 0.0997]
    smiles = [rsw.Smile.from_strikes(**market, vols=vols, maturity=t) for t in (0.25, 1)]
    figure = rsw.plot(rsw.calibrate(smiles, "brownian"))
    assert [axes.get_title() for axes in figure.axes] == ["maturity 0.25", "maturity 1"]
    for axes in figure.axes:
        model, quotes = axes.lines
        np.testing.assert_allclose(model.get_ydata(), 10, atol=1e-3)  # the mean of the quotes
        np.testing.assert_allclose(quotes.get_data(), [[0.95, 1, 1.05], [10.03, 10, 9.97]])
        assert labels(axes) == ("strike", "implied vol (%)")


def test_what_cannot_be_drawn(surface):
    for bad, message in [
        (BLACK, "is a Model"),
        (surface.rename(price="value")[["value"]], r"variables \['value'\]"),
        (surface.isel(spot=[]), "no spot left"),
    ]:
        with pytest.raises(rsw.InputError, match=message):
            rsw.plot(bad)


def test_matplotlib_is_optional_and_pyplot_is_left_alone():
    script = """
import sys, xarray, rsw
values = xarray.DataArray([0.1, 0.2], {"spot": [1.0, 2.0]})
sys.modules["matplotlib"] = None
try:
    rsw.plot(values)
except ImportError as error:
    print(error)
del sys.modules["matplotlib"]
rsw.plot(values)
assert "matplotlib.pyplot" not in sys.modules
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert "pip install matplotlib" in done.stdout


@pytest.mark.parametrize(
    ("contract", "ends"),
    [
        (DNT, (0.95, 1.05)),
        # Three standard deviations are 0.3, and a job's spot of 2 is taken in.
        (rsw.NoTouch(upper=1.05, maturity=1), (1.05 * np.exp(-0.3), 1.05)),
        (rsw.KnockIn(kind="put", strike=1.1, lower=0.9, maturity=[0.1, 1]), (0.9, 2)),
        (rsw.European(kind="put", strike=[0.9, 3], maturity=1), np.exp([-0.3, 0.3]) * [0.9, 3]),
    ],
)
def test_the_default_spots_crowd_at_the_barriers(contract, ends):
    # With no volatility of variance, Heston is Black-Scholes.
    for model in BLACK, rsw.Heston(**CIR | {"sigma": 0}, rho=0):
        spots = spot_grid(model, contract, [1, 2])
        assert spots[[0, -1]] == pytest.approx(ends, rel=1e-4)
        gaps = np.diff(spots)
        assert gaps.min() > 0
        if getattr(contract, "lower", None):
            assert 0 < spots[0] - contract.lower < gaps[0] < gaps.max() / 30
        if getattr(contract, "upper", None):
            assert 0 < contract.upper - spots[-1] < gaps[-1] < gaps.max() / 30


def test_the_papers_picture_is_smooth_up_to_the_barriers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = Path(__file__).parents[2] / "examples" / "kobol_against_heston.py"
    result = runpy.run_path(str(script))["result"]
    kobol, heston = result.price.values
    spot = result.spot.values / 1.09985
    case = cases("heston")["table1_MA"]
    assert np.interp(case["job"]["spot"], spot, heston) == pytest.approx(case["price"][0], abs=2e-4)
    assert (kobol > heston).all()
    assert kobol[0] > 0.08 > 0.002 > max(kobol[-1], heston[0], heston[-1])
    for curve in kobol, heston:
        # A wiggle would add turns, and changes in the sign of the curvature.
        slopes = np.diff(curve) / np.diff(spot)
        assert np.count_nonzero(np.diff(np.sign(slopes))) == 1
        assert np.count_nonzero(np.diff(np.sign(np.diff(slopes)))) <= 1


def test_a_notebook_can_show_the_figure_without_pyplot():
    call = rsw.European(kind="call", strike=1, maturity=1)
    figure = rsw.plot(rsw.price(BLACK, call, [0.9, 1.1]))
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(("watch", "breaks"), [({}, 2), ({"window": (0.1, 0.2)}, 0)])
def test_a_knock_out_is_marked_and_only_live_barriers_break_the_curve(watch, breaks):
    model = rsw.Model(rsw.Brownian(sigma=0.1), rate=0)
    contract = rsw.OneTouch(upper=1.05, knock_out=0.95, maturity=0.25, **watch)
    result = rsw.price(model, contract, [0.9, 0.98, 1.02, 1.1], tol=1e-4)
    curve, *marks = rsw.plot(result).axes[0].lines
    assert [mark.get_xdata()[0] for mark in marks] == [0.95, 1.05]
    assert np.isnan(curve.get_ydata()).sum() == breaks
