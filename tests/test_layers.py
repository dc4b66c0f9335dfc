"""Holds the layout that docs/architecture.md describes."""

import ast
import re
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import basel_compiler
import basel_dsl

PACKAGE = Path(basel_dsl.__file__).parent
# Top first. A part imports only from the rows beneath its own.
LAYERS = [
    ["__main__"],
    ["cli"],
    ["__init__", "editor"],
    ["api"],
    ["forms"],
    ["reports"],
    ["analysis", "systemic", "templates"],
    ["evaluation", "proofs"],
    ["data"],
    ["language"],
    ["support"],
]
# An expression holds calls, and a call expressions.
RECURSIVE = {f"language.formulas.{name}" for name in ("calls", "aggregates", "contribution", "parts")}
MOST_MODULES = 16
TREES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): ast.parse(path.read_text("utf-8"))
    for path in PACKAGE.rglob("*.py")
}


def own_imports():
    """Each module with each that it imports, also inside a function or for a type."""
    for module, tree in TREES.items():
        for node in ast.walk(tree):
            assert not getattr(node, "level", 0), module
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
                top, _, name = (prefix + alias.name).partition(".")
                owner = name.rpartition(".")[0]
                candidates = (name, f"{name}.__init__", owner, f"{owner}.__init__", "__init__")
                if top == "basel_dsl":
                    yield module, next(each for each in candidates if each in TREES)


def test_each_layer_imports_only_those_beneath_it():
    depth = {part: at for at, parts in enumerate(LAYERS) for part in parts}
    assert {module.partition(".")[0] for module in TREES} == depth.keys()
    pairs = ((a, b, a.partition(".")[0], b.partition(".")[0]) for a, b in own_imports())
    assert {
        (a, b) for a, b, upper, lower in pairs if upper != lower and depth[upper] >= depth[lower]
    } == set()


def test_the_modules_and_folders_within_a_folder_form_no_circle():
    needs = {}
    for pair in own_imports():
        one, other = (("language.formulas.expressions" if m in RECURSIVE else m).split(".") for m in pair)
        if one != other:
            at = next(at for at, (a, b) in enumerate(zip(one, other, strict=False)) if a != b) + 1
            needs.setdefault(".".join(one[:at]), set()).add(".".join(other[:at]))
    order = list(TopologicalSorter(needs).static_order())
    assert order.index("language.parsing") < order.index("language.checking")


def test_no_folder_is_crowded():
    counts = Counter(module.rpartition(".")[0] for module in TREES if not module.endswith("__init__"))
    assert {folder: count for folder, count in counts.items() if count > MOST_MODULES} == {}


def test_no_two_public_classes_share_a_name():
    classes = (node for tree in TREES.values() for node in tree.body if isinstance(node, ast.ClassDef))
    counts = Counter(node.name for node in classes if not node.name.startswith("_"))
    assert [name for name, count in counts.items() if count > 1] == []


def test_importing_a_module_calls_nothing_and_sets_nothing_in_another():
    for module, tree in TREES.items():
        for node in tree.body if module != "__main__" else ():
            assert not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Call)), module
            assert not any(isinstance(each, ast.Attribute) for each in getattr(node, "targets", ())), module


def test_a_diagnostic_is_never_worded_by_an_f_string():
    """It would have no id, and so could be neither translated nor recognised."""
    makers = re.compile(r"(Diagnostic|make_warning|refusal|Error\.of|log\.error|\.fail|\.fault)$")
    for module, tree in TREES.items():
        for node in ast.walk(tree):
            texts = []
            if isinstance(node, ast.Call) and makers.search(ast.unparse(node.func)):
                texts = [*node.args, *(each.value for each in node.keywords)]
            elif isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) in ("message", "remedy"):
                texts = [node.value]
            assert not any(isinstance(each, ast.JoinedStr) for each in texts), f"{module}:{node.lineno}"


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


def test_the_compiler_imports_only_array_libraries_and_the_standard_library():
    imported = {
        name for path in Path(basel_compiler.__file__).parent.rglob("*.py") for name in imported_by(path)
    }
    assert imported - sys.stdlib_module_names <= {"basel_compiler", "jax", "jaxlib", "numpy", "scipy"}
    assert "jax" in imported


@pytest.mark.parametrize(
    "program",
    [
        "import basel_dsl; basel_dsl.load('basel/lcr-2013')",
        "from basel_dsl.cli.main import main; assert main(['check', 'basel/2014']) == 0",
    ],
)
def test_reading_and_checking_rules_load_no_array_library(program):
    report = "import sys; print(sorted({'jax', 'polars', 'numpy'} & set(sys.modules)))"
    done = subprocess.run(
        [sys.executable, "-c", f"{program}; {report}"], capture_output=True, encoding="utf-8"
    )
    assert done.stdout.splitlines()[-1:] == ["[]"], done.stdout + done.stderr
