"""The layout that docs/reference/architecture.md promises."""

import ast
import graphlib
import re

import pytest

import stackelberg as sb
from tests.support import ROOT

PACKAGE = ROOT / "stackelberg"
# Within each of these, a folder may import only from those in earlier layers.
LAYERS = {
    "stackelberg": [
        "certificate base",
        "search bilevel",
        *["radio", "files", "solving", "reports", "studies", "paper", "cli"],
    ],
    "stackelberg.radio": ["model", "followers certify", "bounds", "methods"],
    "stackelberg.radio.followers": ["continuous levels", "wider"],
    "stackelberg.radio.bounds": ["dense", "common", "efficiency formula", "wider"],
}
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path.read_text("utf-8")
    for path in PACKAGE.rglob("*.py")
}


def imported_by(source):
    """The modules that it names anywhere: also inside functions, and for type checking alone."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            members = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (member if member in SOURCES else node.module for member in members)


IMPORTS = {module: set(imported_by(source)) for module, source in SOURCES.items()}


def folder_in(parent, module):
    return module.removeprefix(f"{parent}.").partition(".")[0] if module.startswith(f"{parent}.") else None


def backward_imports(module, imports):
    for parent, layers in LAYERS.items():
        ranks = {folder: rank for rank, layer in enumerate(layers) for folder in layer.split()}
        for other in imports:
            own, used = folder_in(parent, module), folder_in(parent, other)
            if own in ranks and used in ranks and used != own and ranks[used] >= ranks[own]:
                yield other


def require_no_circle(imports):
    graphlib.TopologicalSorter(imports).prepare()


def test_every_folder_has_a_layer():
    for parent, layers in LAYERS.items():
        folders = {path.parent.name for path in ROOT.joinpath(*parent.split(".")).glob("*/__init__.py")}
        assert folders == set(" ".join(layers).split())


def test_imports_point_one_way():
    assert not [(module, other) for module, own in IMPORTS.items() for other in backward_imports(module, own)]


@pytest.mark.parametrize(
    "line",
    [
        "import stackelberg.cli.flags",
        "from stackelberg.radio import methods",
        "from stackelberg.radio.followers.levels.check import pure",
    ],
)
def test_a_backward_import_inside_a_function_is_caught(line):
    late = list(imported_by(f"def late():\n    {line}"))
    assert list(backward_imports("stackelberg.radio.followers.continuous.check", late))


def test_no_files_import_each_other_in_a_circle():
    require_no_circle(IMPORTS)
    late = set(imported_by("def late():\n    from stackelberg.search import frontier"))
    with pytest.raises(graphlib.CycleError):
        require_no_circle(IMPORTS | {"stackelberg.base.types": late})


def test_the_tests_mirror_the_source():
    for path in (ROOT / "tests").rglob("test_*.py"):
        assert (PACKAGE / path.parent.relative_to(ROOT / "tests") / "__init__.py").is_file(), path


def test_only_the_model_touches_private_members_of_scenarios_and_networks():
    scenario = sb.generate()
    private = {name for owner in (scenario, scenario.network) for name in dir(owner) if re.match("_[a-z]", name)}
    assert private
    for module, source in SOURCES.items():
        if module.rpartition(".")[0] != "stackelberg.radio.model":
            assert not re.findall(rf"(?<!self)\.({'|'.join(private)})\b", source), module
