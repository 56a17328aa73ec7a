"""What the SDK promises: its documentation, its signatures and its import paths."""

import dataclasses
import importlib.metadata
import inspect
import re

import pytest

import ramandb
from ramandb.calls.curation import SettingChanges
from ramandb_spectra.peaks.request import FitOptions

METHODS = [method for name, method in inspect.getmembers(ramandb.Database, inspect.isfunction) if name[0] != "_"]


@pytest.mark.parametrize("call", [ramandb.open, ramandb.connect, *METHODS], ids=lambda call: call.__name__)
def test_a_public_call_documents_its_parameters_result_and_errors(call):
    sections = dict(re.findall(r"^(\w+):\n((?:    .*\n?)+)", inspect.getdoc(call), re.MULTILINE))
    described = {title: re.findall(r"^    \**(\w+): \S", text, re.MULTILINE) for title, text in sections.items()}
    signature = inspect.signature(call)
    assert described.get("Args", []) == [name for name in signature.parameters if name != "self"]
    if call is not ramandb.Database.close:
        assert "Returns" in sections and described["Raises"]
        assert all(issubclass(getattr(ramandb, name), ramandb.Error) for name in described["Raises"])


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
