"""The names that load lazily are the ones that type checkers see."""

import ast
from importlib import import_module
from pathlib import Path

import bayesrel as br


def test_type_checkers_see_every_public_name_and_no_other():
    tree = ast.parse(Path(br.__file__).read_text())
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    homes = {x.name: node.module for node in imports for x in node.names if x.asname == x.name}
    assert sorted(homes) == br.__all__ == dir(br)
    for name, home in homes.items():
        assert getattr(br, name) is getattr(import_module(home), name)
