"""The shape of the project: who imports whom, and that the help and the docs keep up."""

import ast
import dataclasses
import graphlib
import importlib
import json
import re
import shlex
import subprocess
import sys

import pytest

from pmd import Client
from pmd_tools.cli import COMMANDS, LAB_MODULES, command_parser
from support import PATIENCE_S, ROOT, wait_until

FOLDERS = {
    "pmd": ROOT,
    "pmd_traces": ROOT / "emulator",
    "pmd_emulator": ROOT / "emulator",
    "pmd_tools": ROOT / "tools",
}
RUNTIME = {*sys.stdlib_module_names, "numpy", "zmq", "msgpack", "pmd"}
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]
SOURCES = {
    ".".join(path.relative_to(folder).with_suffix("").parts).removesuffix(".__init__"): path
    for package, folder in FOLDERS.items()
    for path in (folder / package).rglob("*.py")
}


def within(module, *packages):
    return any(f"{module}.".startswith(f"{package}.") for package in packages)


@pytest.fixture(scope="module")
def imports():
    """By module, all that it imports, also inside functions."""
    found = {module: set() for module in SOURCES}
    for module, path in SOURCES.items():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                found[module] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{module} has a relative import"
                names = (f"{node.module}.{alias.name}" for alias in node.names)
                found[module] |= {name if name in SOURCES else node.module for name in names}
    return found


@pytest.mark.parametrize(
    ("package", "allowed"),
    [
        ("pmd", RUNTIME),
        ("pmd_traces", {*RUNTIME, "pmd_traces", "dpkt", "openpyxl"}),
        ("pmd_emulator", {*RUNTIME, "pmd_traces", "pmd_emulator"}),
    ],
)
def test_imports_go_one_way(imports, package, allowed):
    edges = [(m, name) for m in imports if within(m, package) for name in imports[m]]
    assert edges
    assert not [(module, name) for module, name in edges if name.split(".")[0] not in allowed]


def test_no_shipped_module_imports_a_tool_for_tests(imports):
    tools = ("unittest", "mock", "pytest", "hypothesis")
    assert not [module for module in imports for name in imports[module] if within(name, *tools)]


def test_nothing_advises_installing_pmd_by_name():
    """It is in no index, so pip would fail, or fetch another project."""
    advice = re.compile(r"pmd\[(lab|serial|completion|dev)|pipx?\W+install\W+pmd\b(?! @)")
    paths = [*SOURCES.values(), *(ROOT / "systemd").iterdir()]
    assert not [path for path in paths if advice.search(path.read_text("utf-8"))]


def test_the_model_and_the_learners_know_no_socket_clock_or_service(imports):
    outside = ("zmq", "socket", "select", "time", "datetime", "threading", "signal", "subprocess")
    service = ("pmd.service", "pmd.client", "pmd.wire.protocol", "pmd.controller")
    waiting = [module for module in imports if within(module, "pmd.model", "pmd.link", "pmd.links")]
    reached = set(waiting)
    while waiting:
        module = waiting.pop()
        assert not [name for name in imports[module] if within(name, *outside, *service)], module
        waiting += (imports[module] & imports.keys()) - reached
        reached |= imports[module]


def test_there_are_no_import_cycles(imports):
    def part(module):
        return ".".join(module.split(".")[:2])

    parts = {}
    for module, names in imports.items():
        parts.setdefault(part(module), set()).update({*map(part, names)} - {part(module)})
    graphlib.TopologicalSorter(parts).prepare()
    graphlib.TopologicalSorter(imports).prepare()


def test_a_running_daemon_loads_only_its_three_libraries(tmp_path):
    program = (
        "import json, sys; before = set(sys.modules)\n"
        "from pmd_tools.cli import main; main(sys.argv[1:])\n"
        "files = {n for n, m in sys.modules.items() if getattr(m, '__file__', None)}\n"
        "print(json.dumps([sys.modules[name].__name__ for name in files - before]))"
    )
    endpoint = f"ipc://{tmp_path}/s"
    words = ["serve", "--endpoint", endpoint, "--state-dir", tmp_path, "--record", tmp_path / "r"]
    with subprocess.Popen([sys.executable, "-c", program, *words], stdout=subprocess.PIPE) as serve:
        try:
            with Client(endpoint) as client:
                report = {"slot": 0, "buffer": 1, "gain_db": -5.0, "radio": "on"}
                wait_until(lambda: client.observe(**report, timeout_s=0.2))
            serve.terminate()
            loaded = json.loads(serve.communicate(timeout=PATIENCE_S)[0])
        finally:
            serve.kill()
    packages = {name.split(".")[0] for name in loaded if not name.startswith("_sysconfigdata")}
    assert packages - RUNTIME == {"pmd_tools"}


def test_the_gate_loads_no_numpy_and_its_guard_nothing_of_pmd(imports):
    program = "import sys, pmd_tools.cli, pmd_tools.commands.gate; sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True, timeout=PATIENCE_S)
    assert imports["pmd_tools.gate.kernel.guard_main"] <= sys.stdlib_module_names


def test_every_help_works_without_the_lab_extra():
    program = (
        f"import sys; sys.modules.update(dict.fromkeys({(*LAB_MODULES, 'shtab')}))\n"
        "from pmd_tools.cli import COMMANDS, command_parser\n"
        "for name in COMMANDS: command_parser(name).format_help()"
    )
    subprocess.run([sys.executable, "-c", program], check=True, timeout=PATIENCE_S)


@pytest.mark.parametrize("name", COMMANDS)
def test_every_help_has_an_example_that_parses(name):
    parser = command_parser(name)
    examples = parser.format_help().partition("\nexample:\n")[2].splitlines()
    assert examples
    for example in examples:
        program, command, *words = shlex.split(example.partition(" > ")[0])
        assert (program, command) == ("pmd", name)
        parser.parse_intermixed_args(words)


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.M | re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), flags=re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    for link in re.findall(r"\]\((?!\w+://)([^)\s]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_every_setting_is_in_the_docs():
    modules = [m for m in SOURCES if within(m, "pmd.config") or m.endswith(".settings")]
    keys = {
        field.name
        for module in modules
        for section in vars(importlib.import_module(module)).values()
        if dataclasses.is_dataclass(section)
        for field in dataclasses.fields(section)
        if "rule" in field.metadata
    }
    code = " ".join(span for page in PAGES for span in re.findall(r"`([^`]+)`", prose(page)))
    assert "holding_packets" in keys
    missing = keys - set(re.findall(r"\w+", code))
    assert not missing
