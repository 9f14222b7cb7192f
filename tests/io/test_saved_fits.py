import tomllib
from pathlib import Path

import pytest

import rsw
from rsw.io.fits import save_fit

SMILE = rsw.read_smiles(Path(__file__).parents[2] / "examples" / "quotes.csv")[0]
JOB = 'spot = 1.1\n[contract]\ntype = "no_touch"\nlower = 1.05\nmaturity = 0.25\n'


def job(folder, model):
    (folder / "job.toml").write_text(JOB + model, encoding="utf-8")
    return rsw.load_job(folder / "job.toml")


@pytest.mark.parametrize(
    ("family", "states"), [("kobol", 1), ("heston", 1), ("hyper_exponential", 1), ("merton", 2)]
)
def test_saved_fit_is_a_jobs_model(tmp_path, family, states):
    fit = rsw.calibrate(SMILE, family, states)
    save_fit(fit, tmp_path / "fit.toml")
    text = (tmp_path / "fit.toml").read_text(encoding="utf-8")
    assert list(tomllib.loads(text)) == ["model"]
    pasted, named = job(tmp_path, text), job(tmp_path, '[model]\nfile = "fit.toml"')
    assert pasted.model == named.model == fit.model
    prices = [rsw.price(one.model, named.contract, 1.1).price for one in (named, fit)]
    assert prices[0].equals(prices[1])


def test_several_fits_are_chosen_by_name(tmp_path):
    fits = {
        'a "b"\n[c]': rsw.calibrate(SMILE, "nig"),
        "2024-01-31 ask": rsw.calibrate(SMILE, "kou"),
    }
    save_fit(fits, tmp_path / "fits.toml")
    for name, fit in fits.items():
        reference = {"file": str(tmp_path / "fits.toml"), "fit": name}
        assert rsw.load_job(tomllib.loads(JOB) | {"model": reference}).model == fit.model


@pytest.mark.parametrize(
    ("saved", "keys", "message"),
    [
        ("[fits.a.model]\n[fits.b.model]", "", r"has 2 fits; set model.fit to one of \['a', 'b'\]"),
        ("[fits.a.model]", "fit = 'c'", "has no fit 'c'"),
        ("[model]", "fit = 'c'", "leave model.fit out"),
        ("[model]", "rate = 0.1", "unknown key 'rate'"),
        ("[model]\nfile = 'fit.toml'", "", "fit.toml: model: unknown key 'file'"),
        ("spot = 1", "", "no model table"),
    ],
)
def test_bad_references(tmp_path, saved, keys, message):
    (tmp_path / "fit.toml").write_text(saved)
    with pytest.raises(rsw.InputError, match=message):
        job(tmp_path, f"[model]\nfile = 'fit.toml'\n{keys}")


def test_refusals_write_nothing(tmp_path):
    fit = rsw.calibrate(SMILE, "nig")
    for given, name in ((fit, "fit.json"), (fit.model, "fit.toml"), (fit, "missing/fit.toml")):
        with pytest.raises(rsw.InputError):
            save_fit(given, tmp_path / name)
    assert list(tmp_path.iterdir()) == []
