"""Finding one's way: the help, suggestions, and Tab completion."""

import shlex
import shutil
import subprocess
import sys

import pytest

from pmd_tools.cli import COMMANDS, command_parser
from support import PATIENCE_S, pmd, refusal

MANY_FLAGS = 15


def test_the_bare_command_and_help_list_the_commands():
    bare = pmd(stdin=subprocess.DEVNULL)
    assert (bare.returncode, bare.stderr) == (0, "")
    assert {line.split()[0] for line in bare.stdout.splitlines() if line} >= COMMANDS.keys()
    for words in (["help"], ["help", "help"], ["--help"]):
        assert pmd(*words).stdout.split() == bare.stdout.split()


@pytest.mark.parametrize("word", ["help", "--help", "-h"])
def test_help_shows_a_commands_flags(word):
    result = pmd(word, "gate")
    assert (result.returncode, result.stdout) == (0, command_parser("gate").format_help())


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("replya", "did you mean 'replay'?"),
        ("help stat", "did you mean 'status'?"),
        ("version", "did you mean '--version'?"),
        ("zzz", "'zzz' is not a command; `pmd help` lists them"),
        ("--json status", "must come first, as in: pmd status --json"),
        ("replay --trafic log.csv", "did you mean '--traffic'?"),
        ("replay --delay 50", "did you mean '--delay-target-ms'?"),
        ("replay --max_wait_ms=50", "did you mean '--max-wait-ms'?"),
        ("replay -json", "did you mean '--json'?"),
        ("replay --zzz", "no flag '--zzz'; see `pmd help replay`"),
        ("export --out c", "it is for: reproduce; did you mean '--output'?"),
        ("replay --output r.html", "did you mean '--report'?"),
        ("compare -o r.html", "did you mean '--report'?"),
        ("solve --out p.png", "did you mean '--plot'?"),
        ("replay --learner predictiv", "did you mean 'predictive'?"),
        ("replay --profile CC2420", "did you mean 'cc2420'?"),
        ("compare --learners batch,firmwear", "did you mean 'firmware'?"),
        ("trace inf log.csv", "did you mean 'info'?"),
        ("trace info log.csv --kind chanel", "did you mean 'channel'?"),
        ("bench sped", "did you mean 'speed'?"),
        ("reproduce figure7", "did you mean 'fig7'?"),
    ],
)
def test_a_mistyped_word_gets_a_cure(line, cure):
    assert refusal(*line.split()).endswith(f"{cure}\n")


def test_the_learner_is_taken_by_the_name_that_answers_give_it():
    assert vars(command_parser("replay").parse_args(["--learner", "pmd"]))["learner.name"] == (
        "predictive"
    )
    named = command_parser("compare").parse_args(["--learners", "pmd,batch"]).learners
    assert named == ["predictive", "batch"]


def test_a_value_that_starts_with_a_dash_is_not_taken_for_a_flag(tmp_path):
    (tmp_path / "log.txt").write_text("".join(f"--t {n} level -{60 + n}\n" for n in range(20)))
    pattern = r"--t (?P<time>\d+) level (?P<value>-\d+)"
    reading = ("--pattern", pattern, "--time-unit", "s", "--reference-db", "-60")
    result = pmd("trace", "convert", "--channel", "log.txt", *reading, "-oslots.csv", cwd=tmp_path)
    assert result.returncode == 0 and (tmp_path / "slots.csv").exists(), result.stderr


@pytest.mark.parametrize("name", COMMANDS)
def test_a_long_help_starts_with_a_few_flags_and_loses_none(name):
    parser = command_parser(name)
    listed = [action for group in parser._action_groups for action in group._group_actions]
    assert sorted(map(id, listed)) == sorted(map(id, parser._actions))
    if len(listed) > MANY_FLAGS:
        before, common = parser.format_help().split("\nother options:")[0].split("common options:")
        assert "\n  -" not in before and 3 <= common.count("\n  -") <= 8


def test_output_works_wherever_out_does():
    flags = [command_parser(name)._option_string_actions for name in COMMANDS]
    pairs = [(each["--out"], each.get("--output")) for each in flags if "--out" in each]
    assert pairs and all(out is output for out, output in pairs)


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
def test_bash_completes_commands_flags_choices_and_files(tmp_path):
    offers = {
        "rep": "reproduce replay",
        "help ga": "gate",
        "replay --delay": "--delay-target-ms",
        "replay --json --profile lt": "lte-m lte",
        "serve --learner q": "q-learning",
        "trace c": "convert",
        "replay --traffic lo": "log.csv",
    }
    (tmp_path / "log.csv").touch()
    script = pmd("completion", "bash").stdout + "read -ra spec < <(complete -p pmd)\n"
    for line in offers:
        script += f"COMP_WORDS=(pmd {line}) COMP_CWORD={len(shlex.split(line))}\n"
        script += '"${spec[-2]}"; echo "${COMPREPLY[*]}"\n'
    printed = subprocess.check_output(
        ["bash"], input=script, cwd=tmp_path, text=True, timeout=PATIENCE_S
    )
    assert printed.splitlines() == list(offers.values())


def test_completion_without_its_extra_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "shtab", None)
    assert refusal("completion", "zsh", exit_code=1).endswith("-m pip install shtab\n")
