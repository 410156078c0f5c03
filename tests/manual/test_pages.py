"""The manual's examples run, its links lead somewhere, and its reference follows the code.

A page's `sh`, `python` and `sql` blocks run in order, in one folder that holds a finished demo.
The line before a block may say `<!-- file: NAME -->` or `<!-- not run: REASON -->`.
"""

import os
import re
import shlex
import subprocess
from pathlib import Path

import pytest

from amset_pipeline.cli import amset as cli
from tasks.settings.file import parse_settings
from tests.driver import AMSET, run_amset
from tests.manual import reference
from tests.servers import webhook

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^(?:<!-- (file|not run): (.+?) -->\n+)?```(\w*)\n((?s:.*?))^```$", re.M)

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@each_page
@pytest.mark.slow
def test_the_examples_run(page, demo_house, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text(encoding="utf-8")
    demo = demo_house.copy(tmp_path / "amset-demo") if "amset-demo" in text else demo_house
    follow(text, demo)


@pytest.mark.slow
def test_the_first_run_ends_in_a_page_and_an_alert(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with webhook() as server:
        monkeypatch.setenv("AMSET_ALERTS", server.url)
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        follow((ROOT / "docs/guides/first-run.md").read_text(encoding="utf-8"), demo=None)
    assert len(server.messages) == 1
    assert "one-click" in Path("shop/report.html").read_text(encoding="utf-8")


def follow(text, demo):
    python = {}
    for mark, value, language, code in BLOCK.findall(text):
        if mark == "file":
            Path(value).parent.mkdir(parents=True, exist_ok=True)
            Path(value).write_text(code, encoding="utf-8")
        elif mark == "not run":
            continue
        elif language == "sh":
            run_shell(code)
        elif language == "python":
            exec(code, python)
        elif language == "sql":
            run_amset("sql", "-w", demo.path, "--", code)
        elif language == "toml":
            parse_settings(code.encode(), name="the example")


def run_shell(code):
    """Plain `amset` lines run in this process, which saves a second each."""
    lines = code.replace("\\\n", "").splitlines()
    if all(re.fullmatch(r"amset [^|><$&;*]*", line) and line.count('"') % 2 == 0 for line in lines):
        for line in lines:
            run_amset(*shlex.split(line, comments=True)[1:])
        return
    path = os.pathsep.join([str(AMSET.parent), os.environ["PATH"]])
    subprocess.run(["bash", "-euc", code], env=os.environ | {"PATH": path}, check=True)


@each_page
def test_links_and_named_commands_exist(page):
    text = page.read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            slugs = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
            assert anchor in slugs, f"{target}#{anchor}"
    assert set(re.findall(r"`amset ([a-z]+)", text)) <= set(cli.commands)


@pytest.mark.parametrize("name", reference.PAGES)
def test_the_reference_follows_the_code(name):
    written = (reference.DOCS / name).read_text(encoding="utf-8")
    assert written == reference.page(name), "run `make docs`"
