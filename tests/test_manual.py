"""The README and docs/: samples run as a reader would paste them, and links lead somewhere."""

import ast
import inspect
import re
import shlex
from functools import partial
from importlib import import_module
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest
import typer
from pytest import approx

import pprel
from pprel.cli import app

pytestmark = pytest.mark.xdist_group("manual")  # late, so other groups have compiled the kernels

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
PAGES = {
    page: page.read_text(encoding="utf-8") for page in [README, *sorted(ROOT.glob("docs/*.md"))]
}
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
FIGURE = re.compile(r"(?<![\w.])\d+(?:\.\d+)?")


def each(pages):
    return pytest.mark.parametrize("page", list(pages), ids=lambda page: page.name)


def blocks(page, language):
    """Each block behind blank lines, so that a traceback gives its line in the page."""
    text = PAGES[page]
    return [
        "\n" * text.count("\n", 0, fence.start(2)) + fence[2]
        for fence in FENCE.finditer(text)
        if fence[1] == language
    ]


def commands(page):
    """The arguments of each call of pprel in a shell block, up to a pipe or a redirection."""
    script = "".join(blocks(page, "sh")).replace("\\\n", " ")
    calls = re.findall(r"^[^#\n]*?(?<!\S)pprel ([^|&;>\n]*)", script, re.MULTILINE)
    return [shlex.split(call, comments=True) for call in calls]


def links(page):
    """The file and the anchor of each relative link."""
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", PAGES[page]))
    for target in re.findall(r'(?:\]\(|src=")([^)"\s]+)', prose):
        if not re.match(r"https?:", target):
            path, _, anchor = target.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def anchors(path):
    titles = re.findall(r"^#+ (.+)", FENCE.sub("", path.read_text(encoding="utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def public_names(module):
    for name in module.__all__:
        yield name
        if inspect.ismodule(value := getattr(module, name)):
            yield from public_names(value)


def assert_printed(comment, output):
    """Each figure in the comment is in the output, to the digits that the comment gives."""
    printed = [float(figure) for figure in FIGURE.findall(output)]
    for figure in FIGURE.findall(comment):
        half_digit = 0.5 * 10 ** -len(figure.partition(".")[2])
        assert approx(float(figure), abs=half_digit) in printed, f"#{comment}\n{output}"
    for truth in re.findall(r"\b(?:True|False)\b", comment):
        assert truth in output, f"#{comment}\n{output}"


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    """Work in a new folder, with no window for pictures."""
    monkeypatch.chdir(tmp_path)
    # The same load flow, without the seconds that pandapower takes to compile it.
    loader = import_module("pandapower.networks.mv_oberrhein")
    monkeypatch.setattr(loader, "runpp", partial(loader.runpp, numba=False))
    backend = matplotlib.get_backend()
    with matplotlib.rc_context():
        plt.switch_backend("agg")
        yield
        plt.close("all")
    plt.switch_backend(backend)


@each(page for page in PAGES if blocks(page, "python"))
@pytest.mark.usefixtures("empty_folder")
def test_samples_run_and_print_what_their_comments_say(page, capsys):
    namespace = {"__name__": "__main__"}
    for source in blocks(page, "python"):
        lines = source.splitlines()
        for statement in ast.parse(source, page).body:
            exec(compile(ast.Module([statement], []), page, "exec"), namespace)
            output = capsys.readouterr().out
            if lines[statement.lineno - 1].startswith("print("):
                assert_printed(lines[statement.end_lineno - 1].partition("  #")[2], output)


@each(page for page in PAGES if commands(page))
def test_commands_parse(page):
    verbs = typer.main.get_command(app).commands
    for verb, *arguments in commands(page):
        if verb.startswith("-"):
            assert verb in ("--version", "--help")
        else:
            assert verbs[verb].make_context(verb, arguments).params


def test_no_sample_escapes_under_another_label():
    for page, text in PAGES.items():
        for language, body in FENCE.findall(text):
            assert language in ("python", "sh", "csv", "json", "text"), page.name
            if language not in ("python", "sh"):
                assert not re.search(r"^(\$ )?pprel[ .]|^import ", body, re.MULTILINE), page.name


def test_links_resolve():
    broken = [
        f"{page.name}: {path.name}#{anchor}"
        for page in PAGES
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert broken == []


def test_the_readme_links_every_page():
    assert set(PAGES) - {path for path, _ in links(README)} == {README}


def test_every_public_name_is_in_the_manual():
    code = re.findall(r"```.*?```|`[^`]+`", "\n".join(PAGES.values()), re.DOTALL)
    assert set(public_names(pprel)) - set(re.findall(r"\w+", " ".join(code))) == set()
