"""The manual's commands run, its links lead somewhere, and its figures are the measured ones."""

import json
import re
from pathlib import Path

import pytest

import noisygate

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
MEASURED = ROOT / "sim" / "benchmark" / "measured.json"


def blocks(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def name(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=name)
def test_the_commands_run_in_order_in_an_empty_folder(page, shell, tmp_path):
    for language, text in blocks(page):
        if language == "python":
            (tmp_path / "block.py").write_text(text)
            shell("python block.py")
        else:
            # CI runs the make targets itself; here they only have to exist.
            shell(re.sub(r"^make ", f"make --dry-run -C '{ROOT}' ", text, flags=re.MULTILINE))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_every_link_leads_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(), flags=re.DOTALL)
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def table_rows(page):
    lines = [line for line in page.read_text().splitlines() if line.startswith("| ")]
    return [[cell.strip() for cell in line.strip("|").split("|")] for line in lines]


def test_the_speed_figures_are_the_measured_ones():
    measured = json.loads(MEASURED.read_text())
    everything = table_rows(ROOT / "docs" / "performance.md")
    assert [
        row for rows in measured["tables"].values() for row in rows if row not in everything
    ] == []
    headlines = [row for row in table_rows(ROOT / "README.md") if row[0] in ("fast", "netlist")]
    assert len(headlines) >= 3
    speeds = measured["tables"]["engines"] + measured["tables"]["soft"]
    assert [row for row in headlines if row not in speeds] == []


def test_the_readme_s_error_rates_are_what_its_command_prints(shell):
    readme = (ROOT / "README.md").read_text()
    command, printed = re.search(
        r"```text\n\$ (noisygate fer .*?)\n(.*?)```", readme, re.DOTALL
    ).groups()
    assert shell(command) == printed


def test_the_api_page_names_everything_public():
    page = (ROOT / "docs" / "api.md").read_text()
    assert [each for each in noisygate.__all__ if not re.search(rf"`{each}[`(]", page)] == []
