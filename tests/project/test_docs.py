"""The manual's links resolve, it covers the public names, and all its Python is tested."""

import doctest
import inspect
import re
from pathlib import Path

import pytest

import birkop

ROOT = Path(__file__).parents[2]
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
CLASSES = [birkop.BVP, birkop.System, birkop.Evolution, birkop.Elliptic, birkop.Fun]

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def read(page):
    return page.read_text(encoding="utf-8")


def prose(page):
    return FENCE.sub("", read(page))


def links(page):
    """The file and anchor of each link within the project."""
    targets = re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`]*`", "", prose(page)))
    parts = (target.partition("#") for target in targets if "://" not in target)
    return [(page.parent / name if name else page, anchor) for name, _, anchor in parts]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def names_in_the_api_page():
    return set(re.findall(r"\w+", " ".join(re.findall(r"`([^`]+)`", prose(ROOT / "docs/api.md")))))


@each_page
def test_links_resolve(page):
    for target, anchor in links(page):
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_readme_links_to_every_page_and_tutorial():
    expected = {*PAGES[1:], *(ROOT / "tutorials").glob("*.py")}
    assert not expected - {target for target, _ in links(README)}


def test_the_picture_is_small():
    assert (ROOT / "docs/overview.png").stat().st_size < 150_000


@each_page
def test_no_python_block_escapes_the_doctests(page):
    for language, block in FENCE.findall(read(page)):
        assert language in {"python", "sh", "json", "text"}, f"name the language of:\n{block}"
        if language == "python":
            parts = doctest.DocTestParser().parse(block)
            assert not any(part.strip() for part in parts if isinstance(part, str)), block
            assert "+SKIP" not in block


def test_the_api_page_has_every_exported_name():
    assert not set(birkop.__all__) - names_in_the_api_page()


@pytest.mark.parametrize("cls", CLASSES)
def test_the_api_page_has_every_public_member(cls):
    assert not {name for name in dir(cls) if not name.startswith("_")} - names_in_the_api_page()


@pytest.mark.parametrize("name", sorted({*birkop.__all__} - {"inf"}))
def test_an_exported_name_has_a_docstring_with_an_example(name):
    """Objects such as `x` and `D` show their class's docstring. `inf` is a plain float."""
    assert ">>>" in (getattr(birkop, name).__doc__ or "")


@pytest.mark.parametrize("cls", CLASSES)
def test_a_public_method_has_a_docstring_with_an_example(cls):
    for name, method in inspect.getmembers(cls, inspect.isroutine):
        assert name.startswith("_") or ">>>" in (method.__doc__ or ""), name
