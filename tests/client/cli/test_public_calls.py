"""Commands can do nothing that a user's program could not. import-linter keeps them from the calls and transports."""

import ast
from pathlib import Path

import ramandb

PACKAGE = Path(ramandb.__file__).parent
MODULES = {
    path.relative_to(PACKAGE).as_posix(): ast.parse(path.read_text("utf-8"))
    for folder in ("cli", "plots")
    for path in (PACKAGE / folder).rglob("*.py")
}
# These run a server, or work on a folder that is closed and may be too damaged to open.
OPERATOR_MODULES = {
    "cli/arguments/database.py",
    *(
        f"cli/commands/{name}.py"
        for name in ("backup", "build_database", "demo", "export_log", "replay", "serve", "ui", "verify")
    ),
}


def imports_server(node):
    if not isinstance(node, ast.Import | ast.ImportFrom):
        return False
    return any(word in ast.unparse(node) for word in ("ramandb_server", "ramandb.replica"))


def test_no_command_reaches_for_a_private_attribute():
    private = [
        f"{name}: {ast.unparse(node)}"
        for name, module in MODULES.items()
        for node in ast.walk(module)
        if isinstance(node, ast.Attribute) and node.attr.startswith("_") and not node.attr.endswith("__")
        if ast.unparse(node.value) != "self"
    ]
    assert private == []


def test_only_operator_commands_import_the_server_and_only_when_they_run():
    assert {name for name, module in MODULES.items() if any(map(imports_server, ast.walk(module)))} == OPERATOR_MODULES
    assert [name for name, module in MODULES.items() if any(map(imports_server, module.body))] == []
