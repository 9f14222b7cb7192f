"""What a newcomer copies from the README, the docs and the examples works."""

import re
import runpy
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner

import rsw
from rsw.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(f"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.M)


def commands(page):
    lines = "".join(blocks(page, "sh")).splitlines()
    return [line for line in lines if line.startswith("rsw ") and "--scheduler" not in line]


def pages_with(find):
    return pytest.mark.parametrize("page", list(filter(find, PAGES)), ids=lambda page: page.name)


@pytest.fixture(autouse=True)
def _in_a_copy_of_the_checkout(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pages_with(lambda page: blocks(page, "python"))
def test_code_runs_and_prints_what_its_comments_say(page, capsys):
    namespace = {"__name__": "page"}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec", dont_inherit=True), namespace)
        printed = capsys.readouterr().out.splitlines()
        for expected in re.findall(r"^print\(.*\)  # (.*)$", block, re.M):
            assert expected in printed


@pages_with(commands)
def test_commands_run(page):
    for command in commands(page):
        done = CliRunner().invoke(main, shlex.split(command, True)[1:], catch_exceptions=False)
        assert done.exit_code == 0, (command, done.output)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_example_script(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.parametrize("job", sorted(ROOT.glob("examples/*.toml")), ids=lambda path: path.name)
def test_example_job(job):
    done = CliRunner().invoke(main, ["price", str(job)], catch_exceptions=False)
    assert done.exit_code == 0
    assert "Warning" not in done.stderr


def test_documented_job_is_the_example():
    documented = rsw.load_job(tomllib.loads(blocks(ROOT / "docs/cli.md", "toml")[0]))
    assert documented == rsw.load_job("examples/two_states.toml")


def test_every_export_resolves():
    for name in rsw.__all__:
        assert getattr(rsw, name).__name__ == name
    assert not hasattr(rsw, "Kobol")
