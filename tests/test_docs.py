"""The manual's examples run, and its links lead somewhere."""

import re
import shutil
import sys
import types
from pathlib import Path

import pytest

from cobaya_pt2loop.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *ROOT.glob("chains_examples/*.md")]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_the_examples_of_a_page_run_in_order(page, reference, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert not main(["examples", "."])
    shutil.copy(reference / "linear/planck_z05.txt", "pk.txt")
    script = types.ModuleType("example")
    script.__file__ = str(tmp_path / "example.py")
    Path(script.__file__).write_text("\n".join(examples(page)), encoding="utf-8")
    monkeypatch.setitem(sys.modules, "example", script)  # Cobaya looks up the file of a class
    exec(compile(Path(script.__file__).read_text(encoding="utf-8"), script.__file__, "exec"), vars(script))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?://|#)([^)#\s]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in ROOT.glob("docs/*.md") if f"docs/{page.name}" not in readme] == []
