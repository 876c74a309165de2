"""Runs every example of the README and docs/, page by page, in a folder that `emclab init` has filled.

A block whose first line is `# file: NAME` is written there. Other `python` blocks are executed, and so is each
`emclab` line of an `sh` block. What cannot run here stands in `text` blocks.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
VERDICT_STATUSES = (0, 1, 3)

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks_of(page):
    return re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def commands_of(block):
    lines = (shlex.split(line, comments=True) for line in block.replace("\\\n", " ").splitlines())
    return [words[1:] for words in lines if words[:1] == ["emclab"]]


@pytest.mark.parametrize(
    "page",
    [
        page
        for page in PAGES
        if any(kind == "python" or (kind == "sh" and commands_of(block)) for kind, block in blocks_of(page))
    ],
    ids=lambda page: page.name,
)
def test_the_examples_run(page, tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    assert cli("init").status == 0
    shutil.copytree(ROOT / "examples", "examples")
    names = {"__name__": "__main__"}
    for kind, block in blocks_of(page):
        if named := re.match(r"# file: (\S+)\n", block):
            Path(named[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(named[1]).write_text(block[named.end() :], "utf-8")
        elif kind == "python":
            exec(compile(block, page.name, "exec"), names)
        elif kind == "sh":
            for arguments in commands_of(block):
                done = cli(*arguments)
                assert done.status in VERDICT_STATUSES, f"emclab {' '.join(arguments)}\n{done.err}"


@each_page
def test_every_link_leads_somewhere(page):
    text = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    targets = [target for target in re.findall(r"\]\(([^)#\s]+)", text) if "://" not in target]
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_the_drivers_page_says_what_each_driver_rests_on():
    from emclab.plugins import find_plugins
    from emclab.roles.instrument import Instrument

    rows = (ROOT / "docs" / "drivers.md").read_text("utf-8").splitlines()
    for driver in find_plugins("emclab.drivers", Instrument):
        if vars(driver).get("driver"):
            assert driver.rests_on, driver.driver
            assert any(f"`{driver.driver}`" in row and driver.rests_on in row for row in rows), driver.driver
