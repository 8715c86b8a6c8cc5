"""The manual against the product."""

import re
from pathlib import Path

import pytest

from support import ROOT, run

PAGES = [ROOT / "README.md", ROOT / "protocol/README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            assert anchor in [
                title.lower().replace(" ", "-") for title in re.findall(r"^#+ (.*)", target.read_text(), re.M)
            ]


def test_the_readme_shows_the_real_output():
    lines = [line for line in run("--demo").stdout.splitlines() if not line.startswith("Source")]
    assert [line for line in lines if line not in PAGES[0].read_text()] == []


def test_the_profile_example_loads():
    Path("devcheck.toml").write_text(
        re.search(r"```toml\n(.*?)```", (ROOT / "docs/profile.md").read_text(), re.S)[1]
    )
    assert run("--demo").returncode == 0


def test_every_error_code_is_explained():
    source = "".join(path.read_text() for path in (ROOT / "host").rglob("*.py"))
    codes = set(re.findall(r'(?:Error|__init__)\(\s*"([a-z-]+)",|"(ble-[a-z-]+)"', source))
    page = "".join(page.read_text() for page in PAGES)
    assert len(codes) > 30
    assert [code for code in map("".join, codes) if f"`{code}`" not in page] == []
