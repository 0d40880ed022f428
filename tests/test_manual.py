"""The manual's commands: all parse, and those that need no root or outside file also run."""

import contextlib
import itertools
import re
import shlex

import pytest

from pmd_tools.cli import command_parser
from support import ROOT, daemon, pmd, pmd_json, stop

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]
# Flags that shorten a run. The last of a flag wins. An export needs 1,000 slots of learning.
SHORT = {
    "demo": ("--slots", 200),
    "replay": ("--slots", 200),
    "emulate": ("--slots", 1100),
    "export": ("--check-slots", 500),
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), flags=re.M | re.S)


def shell_lines(page):
    text = page.read_text("utf-8").replace("\\\n", " ")
    for language, block in re.findall(r"^```(\w*)\n(.*?)^```", text, flags=re.M | re.S):
        if language == "sh":
            yield from block.splitlines()
    # A console's prompts, and indented examples.
    yield from re.findall(r"^(?:\$ |    (?:\$ )?)(pmd .*)", text, flags=re.M)


def commands(page, program):
    """The words after each call of `program`, with any redirection."""
    for line in shell_lines(page):
        lexer = shlex.shlex(line, posix=True, punctuation_chars=";&|")
        lexer.whitespace_split = True
        for is_break, group in itertools.groupby(lexer, {";", "&", "&&", "|"}.__contains__):
            words = list(itertools.dropwhile("sudo".__eq__, group))
            if not is_break and words[0] == program:
                yield words[1:]


def redirected(words):
    return (words[:-2], words[-1]) if ">" in words else (words, None)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_command_parses(page):
    for words in commands(page, "pmd"):
        (name, *rest), _ = redirected(words)
        command_parser(name).parse_intermixed_args(rest)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_make_target_exists(page):
    inline = re.findall(r"`(?:sudo )?make ([^`]+)`", page.read_text("utf-8"))
    for words in [*commands(page, "make"), *map(shlex.split, inline)]:
        folder, words = (words[1], words[2:]) if words[0] == "-C" else (".", words)
        rules = re.findall(r"^([\w -]+):(?!=)", (ROOT / folder / "Makefile").read_text(), re.M)
        assert {word for word in words if "=" not in word} <= set(" ".join(rules).split())


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("README.md", {"demo", "library"}),
        ("docs/walk-through.md", {"replay", "serve", "emulate", "status", "export"}),
        ("docs/radios.md", {"profiles", "replay"}),
    ],
)
def test_the_first_pages_run(page, names, endpoint, tmp_path):
    chosen = [words for words in commands(ROOT / page, "pmd") if words[0] in names]
    assert {words[0] for words in chosen} == names
    with contextlib.ExitStack() as stack:
        for words, file in map(redirected, chosen):
            if words[0] == "serve":
                stack.callback(
                    stop, stack.enter_context(daemon(endpoint, *words[1:], cwd=tmp_path))
                )
                continue
            result = pmd(*words, *SHORT.get(words[0], ()), cwd=tmp_path)
            assert result.returncode == 0, (words, result.stderr)
            if file:
                (tmp_path / file).write_text(result.stdout, "utf-8")


def test_the_python_example_runs(endpoint):
    page = ROOT / "docs/protocol.md"
    (program,), (words,) = blocks(page, "python"), re.findall("`pmd serve (.*?)`", page.read_text())
    with daemon(endpoint, *words.split()):
        exec(program.replace("range(1000)", "range(100)"), {})
        assert pmd_json("status")["links"]["toy"]["delivered"]


def test_the_c_example_waits_for_its_daemon():
    (block,) = (b for b in blocks(ROOT / "docs/pairing.md", "sh") if "build/example" in b)
    assert re.search(r"pmd serve .*&\npmd status .*--timeout-s.*\nbuild/example", block)
