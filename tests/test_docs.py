"""The manual's code runs, its links lead somewhere, and it lists the whole public interface."""

import re
import shlex
from pathlib import Path

import pytest

import bayesdisk as bd
from bayesdisk.cli.data_options import join_dashed_values
from bayesdisk.cli.main import _parser

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


def blocks(page, *languages):
    fenced = re.findall(r"^```(\S*)\n(.*?)^```", text_of(page), re.S | re.M)
    return [code for language, code in fenced if language in languages]


def slug(heading):
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
@pytest.mark.slow
def test_python_blocks_print_numbers_and_write_what_they_name(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(blocks(page, "python"))
    exec(compile(code, page, "exec"), {"__name__": "__main__"})
    printed = capsys.readouterr().out
    assert len(printed.splitlines()) >= len(re.findall(r"^print\(", code, re.M))
    assert not re.search(r"\b(nan|None)\b| object at 0x", printed)
    for name in re.findall(r'\.(?:save|savefig)\("([^"]+)"', code):
        assert Path(name).is_file() or any(Path(name).glob("*.json"))


@pytest.mark.parametrize("page", PAGES)
def test_commands_are_understood(page):
    text = "".join(blocks(page, "", "sh")).replace("\\\n", " ")
    for line in re.findall(r"^bayesdisk [a-z].*", text, re.M):
        words = shlex.split(line.partition(" > ")[0], comments=True)[1:]
        assert _parser().parse_args(join_dashed_values(words))._run


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page))
    for target, section in links:
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists(), target
        if section:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert section in [slug(heading) for heading in headings]


def test_the_reference_lists_every_public_name():
    reference = text_of("api.md")
    for name in bd.__all__:
        assert getattr(bd, name)
        assert f"`bd.{name}" in reference
    documented = re.findall(r"^\.\. auto\w+:: bayesdisk\.(\w+)$", text_of("signatures.md"), re.M)
    assert {"__version__", *documented} == set(bd.__all__)
