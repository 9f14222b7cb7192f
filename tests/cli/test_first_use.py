"""What a newcomer copies from the README, the docs and the examples works."""

import re
import runpy
import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner

import rsw
from rsw.cli import main

ROOT = Path(__file__).parents[2]


def first_block(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.search(f"```{language}\n(.*?)```", text, re.DOTALL)[1]


def test_readme_script(capsys):
    exec(first_block("README.md", "python"), {})
    assert capsys.readouterr().out == "0.6262279\n"


def test_example_script(capsys):
    runpy.run_path(str(ROOT / "examples/two_states.py"))
    assert "0.6262279" in capsys.readouterr().out


def test_documented_job_is_the_example():
    documented = rsw.load_job(tomllib.loads(first_block("docs/cli.md", "toml")))
    assert documented == rsw.load_job(ROOT / "examples/two_states.toml")


@pytest.mark.parametrize("command", first_block("docs/cli.md", "sh").splitlines())
def test_documented_command(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = [str(ROOT / w) if w.startswith("examples/") else w for w in command.split()[1:]]
    assert CliRunner().invoke(main, words, catch_exceptions=False).exit_code == 0


def test_every_export_resolves():
    assert dir(rsw) == sorted(rsw.__all__)
    for name in set(rsw.__all__) - {"__version__"}:
        assert getattr(rsw, name).__name__ == name
    assert not hasattr(rsw, "Kobol")
