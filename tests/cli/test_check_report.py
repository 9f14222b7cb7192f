"""`rsw price --check`: the ladder of tolerances, and the page that a validator files."""

import hashlib
import json
import tomllib
from html.parser import HTMLParser

import pytest

import rsw
from rsw.analysis.check import ladder_of
from rsw.pricing import entry
from tests.cli.test_price_command import run

BROWNIAN = {"family": "brownian", "sigma": 0.1}
ONE = {"rate": 0.02, "states": [BROWNIAN]}
TWO = {"rate": 0.02, "generator": [[-1, 1], [2, -2]], "states": [BROWNIAN] * 2}
JUMP = {"source": 0, "target": 1, "p_up": 0.4, "eta_up": 40, "eta_down": 30}
HESTON = {"type": "heston", "v0": 0.01, "kappa": 2, "theta": 0.01, "sigma": 0.1, "rho": -0.2}
CORRIDOR = {"type": "double_no_touch", "lower": 0.95, "upper": 1.05}
QUICK = ["--check", "--paths", 500, "--dx", 2e-3, "--steps", 32]
QUOTES = "pair,date,spot,tenor,rate,foreign_rate,atm\nEURUSD,2025-02-10,1,3M,4%,2%,10\n"


class Page(HTMLParser):
    """Its tags, and the text that follows each."""

    def __init__(self, path):
        super().__init__()
        self.parts = []
        self.feed(path.read_text("utf-8"))
        self.text = " ".join(text for *_, text in self.parts)

    def handle_starttag(self, tag, attrs):
        self.parts.append([tag, dict(attrs), ""])

    def handle_data(self, data):
        if self.parts:
            self.parts[-1][-1] += data

    def texts(self, tag):
        return [text.strip() for name, _, text in self.parts if name == tag]


@pytest.fixture
def job(tmp_path):
    def write(model=ONE, spot=1, **terms):
        contract = CORRIDOR | {"maturity": 0.1} | terms
        document = {"spot": spot, "contract": contract, "model": model}
        (tmp_path / "job.json").write_text(json.dumps(document))
        return tmp_path / "job.json"

    return write


@pytest.fixture
def trade(tmp_path):
    def write(model=None, **terms):
        (tmp_path / "quotes.csv").write_text(QUOTES)
        own = CORRIDOR | {"pair": "EURUSD", "expiry": "1M", "notional": 1e6, "direction": "sell"}
        model = model or {"quotes": "quotes.csv", "family": "brownian"}
        (tmp_path / "job.json").write_text(json.dumps({"trade": own | terms, "model": model}))
        return tmp_path / "job.json"

    return write


@pytest.fixture
def path(tmp_path):
    return tmp_path / "check.html"


@pytest.mark.parametrize(
    ("tol", "rungs"),
    [
        (1e-8, [1e-4, 1e-6, 1e-8, 1e-9]),
        (3e-5, [3e-3, 3e-4, 3e-5, 3e-6]),
        (0.1, [0.1, 1e-2, 1e-3]),
        (1e-12, [1e-8, 1e-10, 1e-12]),
    ],
)
def test_the_ladder(tol, rungs):
    assert ladder_of(tol) == rungs


@pytest.mark.parametrize(
    ("model", "terms", "refusal"),
    [
        (TWO, {}, None),
        (ONE, {"window": [0.02, 0.06]}, "not window"),
        (ONE, {"monitoring": 3}, "not monitoring dates"),
        (
            {"type": "piecewise", "times": [0.05], "periods": [ONE, ONE | {"rate": 0}]},
            {},
            "one period",
        ),
        (TWO | {"switch_jumps": [JUMP]}, {}, "not switch_jumps"),
        (HESTON | {"rate": 0.02}, {}, "not Heston"),
    ],
)
def test_a_page_for_every_kind_of_job(job, path, model, terms, refusal):
    file = job(model, **terms)
    done = run(file, *QUICK, "--tol", 1e-4, "--output", path)
    page = Page(path)
    assert (done.exit_code, done.stdout) == (0, "")
    for text in (page.text, " ".join(done.stderr.split())):
        assert "Check passed" in text
        assert "tol 1e-5" in text
        assert ("carr could not take the job" in text) == bool(refusal)
        assert (refusal or "monte-carlo and carr agree") in text
    assert f"rsw {rsw.__version__}" in page.text
    assert hashlib.sha256(file.read_bytes()).hexdigest() in page.text
    assert {"rsw", "price", "--check", "--paths", "500"} <= set(page.texts("code")[0].split())
    written, priced = page.texts("pre")
    assert written == file.read_text()
    assert rsw.load_job(tomllib.loads(priced)) == rsw.load_job(file)


def test_two_rungs_that_differ_fail_the_check(job, path, monkeypatch):
    """Each of the two lies within its error of the price, which is not enough."""

    def spoilt(*arguments, real=entry.evaluate):
        result = real(*arguments)
        shift, error = {1e-4: (1.5e-9, 1e-9), 1e-9: (-1.5e-9, 1e-9)}.get(arguments[3], (0, 0))
        result.arrays["price"][0, 0] += shift
        result.arrays["error"][0, 0] = error or max(result.arrays["error"][0, 0], 1e-8)
        return result

    monkeypatch.setattr(entry, "evaluate", spoilt)
    file = job(spot=[0.99, 1])
    done = run(file, *QUICK, "--format", "csv")
    header = "state,spot,price,error,monte_carlo,monte_carlo_error,agree"
    assert (done.exit_code, done.stdout.splitlines()[0]) == (3, header)
    assert run(file, *QUICK, "--output", path).exit_code == 3
    for text in (done.stderr, Page(path).text):
        assert "Check failed: on 1 of 2 prices, two tolerances of the ladder" in text


@pytest.mark.parametrize("options", [[], QUICK])
def test_a_list_of_strikes_prints(tmp_path, options):
    calls = {"type": "european", "kind": "call", "strike": [0.9, 0.95], "maturity": 0}
    (tmp_path / "job.json").write_text(json.dumps({"spot": 1, "contract": calls, "model": ONE}))
    done = run(tmp_path / "job.json", *options)
    assert [float(line.split()[2]) for line in done.stdout.splitlines()[2:4]] == [0.1, 0.05]


def test_the_chosen_method_must_take_the_job(job, path):
    done = run(job(monitoring=3), "--check", "--method", "carr", "--output", path)
    assert (done.exit_code, path.exists()) == (2, False)
    assert "carr could not take the job" in done.stderr


def test_users_text_stays_text_and_the_terminal_is_narrow(job, path):
    names = ["</td><script>alert(1)</script>", '"><img src=x>&amp;\u202e' + "long" * 9]
    file = job(TWO | {"states": [BROWNIAN | {"name": name} for name in names]})
    done = run(file.rename(file.with_name("<b>.json")), *QUICK, "--output", path)
    page = Page(path)
    assert {names[0], names[1].replace("\u202e", "\\u202e")} <= set(page.texts("td"))
    assert page.texts("h1") == ["Price check: <b>.json"]
    assert not {"script", "img", "b", "link"} & {tag for tag, *_ in page.parts}
    assert not any({"src", "href"} & set(attrs) for _, attrs, _ in page.parts)
    assert max(map(len, done.stderr.splitlines())) <= 80


def test_a_failed_page_leaves_the_earlier_one(job, path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    path.write_text("earlier")
    monkeypatch.setattr("os.fsync", full)
    assert run(job(), *QUICK, "--output", path).exit_code == 2
    assert (path.read_text(), len([*path.parent.iterdir()])) == ("earlier", 2)


@pytest.mark.parametrize("terms", [{"monitoring": ["1W", "1M"]}, {"expiry": "2025-01-31"}])
def test_a_trade_under_a_saved_fit(trade, path, terms):
    fit = rsw.load_job(trade()).fit
    rsw.save_fit(fit, path.with_name("fit.toml"))
    file = trade({"file": "fit.toml"}, **terms)
    assert run(file, *QUICK, "--output", path).exit_code == 0
    page, expected = Page(path), rsw.value(rsw.load_job(file).trade, fit).value.item()
    assert float(page.texts("td")[1].replace(",", "")) == pytest.approx(expected, abs=0.01)
    assert hashlib.sha256(path.with_name("fit.toml").read_bytes()).hexdigest() in page.text


def test_a_trades_doubts_are_on_its_page(trade, path):
    done = run(trade(upper=110), *QUICK, "--output", path)
    for text in (done.stderr, Page(path).text):
        assert "Warning: upper is 110, absurdly far" in text


def test_the_output_is_never_the_jobs_own_quotes(trade, tmp_path):
    done = run(trade(), "--output", tmp_path / "quotes.csv")
    assert (done.exit_code, (tmp_path / "quotes.csv").read_text()) == (2, QUOTES)
