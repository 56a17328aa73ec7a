"""What the SDK promises: its documentation, its signatures and its import paths."""

import ast
import dataclasses
import importlib.metadata
import inspect
import py_compile
import re
import runpy

import ramandb
from ramandb.calls.curation import SettingChanges
from ramandb_spectra.peaks.request import FitOptions

METHODS = [method for name, method in inspect.getmembers(ramandb.Database, inspect.isfunction) if name[0] != "_"]
# These return nothing, or what they changed, as the docstring of `Database` says.
SAID_ONCE = "close", "rename", "alias", "merge", "group", "retire", "restore", "revoke_", "calibrate"
SAME_AS = {"fit_peaks": ramandb.fit_peaks, "confirm": ramandb.Database.correct}


def test_public_calls_document_their_parameters_and_results_and_name_real_errors():
    """Ruff's D417 does not know the arguments that the docstring of `Database` describes once for all methods."""
    shared = re.findall(r"`(\w+)`", " ".join(re.findall(r"^- (.*?):", inspect.getdoc(ramandb.Database), re.MULTILINE)))
    for call in (ramandb.open, ramandb.connect, *METHODS):
        text = inspect.getdoc(SAME_AS.get(call.__name__, call))
        described = set(re.findall(r"^    \**(\w+): \S", text, re.MULTILINE))
        parameters = set(inspect.signature(call).parameters)
        assert parameters - described <= {"self", *shared}, call
        assert described - parameters <= set(ramandb.__all__) or call.__name__ in SAME_AS, call
        assert "\nReturns:" in text or text.startswith(("Fetch", "List")) or call.__name__.startswith(SAID_ONCE), call


def test_every_public_name_loads():
    assert {"open", "Error", "Spectrum"} <= set(ramandb.__all__)
    assert set(dir(ramandb)) - set(ramandb.__all__) == {"aio", "processing", "results"}
    assert [getattr(ramandb, name).__name__.removeprefix("ramandb.") for name in dir(ramandb)] == dir(ramandb)
    assert not hasattr(ramandb, "nothing")


def test_type_checkers_see_the_names_that_load():
    imports = [node for node in ast.walk(ast.parse(inspect.getsource(ramandb))) if isinstance(node, ast.ImportFrom)]
    checked = {alias.asname: node.module for node in imports for alias in node.names if alias.asname}
    assert checked == ramandb._MODULE_OF | dict.fromkeys(ramandb._SUBMODULES, "ramandb")


def test_the_names_load_from_bytecode_alone(tmp_path):
    package = runpy.run_path(py_compile.compile(ramandb.__file__, tmp_path / "ramandb.pyc"))
    assert package["__all__"] == ramandb.__all__


def test_fit_peaks_takes_each_option_with_its_default():
    parameters = inspect.signature(ramandb.Database.fit_peaks).parameters.values()
    keywords = {each.name: each.default for each in parameters if each.kind is each.KEYWORD_ONLY}
    assert keywords == {"start": None, **dataclasses.asdict(FitOptions())}


def test_configure_declares_every_setting(db):
    settings = dataclasses.asdict(db.settings())
    limits = [f"check_{name}" for name in settings.pop("check")]
    assert SettingChanges.__optional_keys__ == {*settings.pop("thresholds"), *settings, *limits}


def test_the_version_is_that_of_the_package(cli):
    assert ramandb.__version__ == importlib.metadata.version("ramandb")
    assert cli("--version").out == f"ramandb {ramandb.__version__}\n"


def test_a_database_knows_whether_a_server_answers(db, request):
    assert db.remote == (request.node.callspec.params["db"] == "remote")
