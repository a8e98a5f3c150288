"""The manual holds: its sh and python blocks run, its C is quoted from code that is built, and its links arrive."""

import os
import re
import sys
import textwrap
from pathlib import Path

import pytest
from launch import BUILD, RANKS, ROOT, VERSION, run

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
PUBLIC_DATA = ROOT / "docs" / "public-data.md"
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.M | re.S)


def blocks(page, *languages):
    found = FENCE.findall(page.read_text())
    return [(language, textwrap.dedent(code)) for _, language, code in found if language in languages]


def pages_with(*languages, but=None):
    pages = [page for page in PAGES if page != but and blocks(page, *languages)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def unindented(code):
    return "".join(f"\n{line.strip()}" for line in code.splitlines()) + "\n"


def prose(page):
    return FENCE.sub("", page.read_text())


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", prose(page), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def run_commands(page, tmp_path):
    """A page's blocks run in order, in one shell, in a scratch folder laid out like a checkout without outside data."""
    scratch = tmp_path / "sarp"
    for link, target in [(scratch / "build", BUILD), (scratch / "examples", ROOT / "examples")]:
        link.parent.mkdir(exist_ok=True)
        link.symlink_to(target)
    commands = blocks(page, "sh", "python")
    if RANKS == 1 and any("mpirun" in code for _, code in commands):
        pytest.skip("it needs several ranks")
    script = [
        f"PATH='{BUILD / 'bin'}':'{Path(sys.executable).parent}':$PATH",
        f'mpirun() {{ command {os.environ.get("MPIEXEC", "mpirun")} "$@"; }}',
        "export MPLBACKEND=agg",
        "set -eux",
        *(code if language == "sh" else f"python - <<'END'\n{code}END" for language, code in commands),
    ]
    result = run("bash", "-c", "\n".join(script), cwd=scratch)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pages_with("sh", "python", but=PUBLIC_DATA)
def test_commands_run(page, tmp_path):
    run_commands(page, tmp_path)


@pages_with("sh", "python", "console", "slurm")
def test_no_command_needs_outside_data(page):
    assert [code for _, code in blocks(page, "sh", "python", "console", "slurm") if "shared/" in code] == []


@pytest.mark.parametrize("header", sorted((ROOT / "include").rglob("*.h")), ids=lambda header: header.name)
def test_every_public_function_is_documented(header):
    pattern = r"(/\*\*(?:(?!\*/).)*\*/\n)?^SARP_EXTERN [^(]*?(\w+)\(([^;]*)\);"
    for comment, name, arguments in re.findall(pattern, header.read_text(), re.S | re.M):
        assert re.search(r"(Collective|(Not|Logically)\s+collective)\.", comment), name
        for argument in re.sub(r"\(\*(\w+)\)\(.*?\)", r" \1", arguments).split(","):
            word = re.findall(r"\w+", argument)[-1]
            assert word == "void" or f"`{word}`" in comment, f"{name}: {word}"
            if re.search(r"\b(Mat|Vec|DM|KSP|PC|void) \*\w|\b(Mat|DM|KSP|PC) ", argument):
                assert re.search(r"referenced|borrowed|copied|caller|takes\s+over|Hands", comment), f"{name}: {word}"


def test_the_citation_has_this_version():
    assert f"\nversion: {VERSION}\n" in (ROOT / "CITATION.cff").read_text()


@pages_with("c")
def test_c_is_quoted_from_the_tree(page):
    paths = [path for folder in ("examples", "tests") for path in (ROOT / folder).rglob("*.[ch]")]
    sources = [unindented(path.read_text()) for path in paths]
    for _, code in blocks(page, "c"):
        assert any(unindented(code) in source for source in sources), f"No example or test contains:\n{code}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_arrive(page):
    text = re.sub(r"`[^`]*`", "", prose(page))
    for link in re.findall(r"\]\(([^)\s]+)", text) + re.findall(r'(?:src|href)="([^"]+)"', text):
        if "://" not in link:
            path, _, anchor = link.partition("#")
            target = page.parent / path if path else page
            assert target.exists(), link
            assert not anchor or target.suffix != ".md" or anchor in anchors(target), link
