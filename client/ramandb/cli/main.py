"""The `ramandb` command. Only the module of the command that was asked for is loaded."""

import gc
import importlib
import os
import sys
from collections.abc import Sequence
from typing import Any

import ramandb
from ramandb_spectra.core.errors import Error

# heading -> command -> (module in commands/, summary). The module has a function or a Typer of the command's name.
COMMANDS = {
    "Start": {
        "demo": ("demo", "See it all work on simulated spectra."),
        "libraries": ("libraries", "List the public libraries, and add one."),
        "add": ("add", "Add your own named spectra, or a pack, to the library."),
        "identify": ("identify", "Name the substance in each file. Writes nothing."),
        "stream": ("stream", "Log scans, name them, and enrol the unknown ones."),
        "serve": ("serve", "Run the server for instruments and other computers."),
        "ui": ("ui", "Open the web console."),
    },
    "Analyse": {
        "unmix": ("unmix", "Resolve a mixture into library substances."),
        "map": ("map", "Find the particles and components in a map."),
        "bands": ("bands", "Search the library by a list of band positions."),
        "peaks": ("peaks", "Find and fit peaks."),
        "process": ("process", "Crop, smooth, subtract, deconvolve and more."),
        "code": ("code", "Show a spectrum's delta code."),
    },
    "Quality control": {
        "check": ("check", "Pass or fail scans against the substance that they should be."),
        "amounts": ("amounts", "Calibrate on standards, and measure how much is there."),
    },
    "Instruments": {
        "standardize": ("standardize", "Make a spectrum agree with a reference."),
        "calibrate": ("calibrate", "Store a correction for all that an instrument sends."),
        "calibrations": ("calibrations", "List, show and revoke calibrations."),
        "instruments": ("instruments", "Show each instrument's calibration and drift."),
        "difference": ("difference", "Subtract two spectra and report band shifts."),
    },
    "Library": {
        "status": ("library", "Show the library's size and digest."),
        "substances": ("library", "List substances."),
        "references": ("library", "Find references by name and metadata."),
        "pack": ("pack", "Write the library as one file, to add elsewhere."),
        "audit": ("upkeep", "Find mislabelled references, synonyms and poor scans."),
        "export": ("export", "Write spectra or the library as CSV, JCAMP-DX or NeXus."),
        "evaluate": ("evaluate", "Measure how well the library identifies."),
        "cluster": ("cluster", "Group references and find likely duplicates."),
    },
    "Teach": {
        "review": ("curation", "List the provisional substances that wait for a name."),
        "rename": ("curation", "Name or rename a substance."),
        "alias": ("curation", "Give a substance another name."),
        "merge": ("curation", "Make two or more substances one."),
        "group": ("curation", "Put near kin in a group."),
        "confirm": ("curation", "Agree with an observation, and keep its scan."),
        "correct": ("curation", "Say what a scan really was, and keep it."),
        "edit": ("edit", "Move references to another substance, or change their metadata."),
        "retire": ("edit", "Take references out of searches."),
        "restore-reference": ("edit", "Put retired references back."),
        "undo": ("upkeep", "Reverse your last command, or any other."),
        "history": ("log", "Tell a substance's story from the log."),
        "settings": ("settings", "Show or change thresholds, retention and the limits of checks."),
    },
    "Operate": {
        "log": ("log", "Show or follow the event log."),
        "replay": ("replay", "Rebuild the index from the log, or change the recipe."),
        "verify": ("verify", "Check the hash chain and the projections."),
        "erase": ("erase", "Remove a scan's or a reference's data for good."),
        "prune": ("erase", "Remove the points of old routine scans."),
        "backup": ("backup", "Copy the database, even while it is serving."),
        "restore": ("backup", "Make a database from a backup."),
        "export-log": ("export_log", "Write the log in its portable form."),
        "import-log": ("export_log", "Make a database from a portable log."),
        "token": ("token", "Create, list and revoke access tokens."),
    },
}
GC_ALLOCATIONS = 100_000  # between collections; at the default of 700 they take a tenth of a short command
_MODULES = {name: module for group in COMMANDS.values() for name, (module, _) in group.items()}


def main(arguments: Sequence[str] | None = None) -> None:
    """Exits with 0 on success, 1 if anything failed, and 2 for a command line that cannot be understood."""
    name, *rest = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # an old code page must not stop a name from printing
    if name in ("-h", "--help", "help"):
        print(_overview())
    elif name == "--version":
        print("ramandb", ramandb.__version__)
    elif name in _MODULES:
        _run(name, rest)
    else:
        import difflib

        close = difflib.get_close_matches(name, _MODULES, 1)
        hint = f"did you mean `ramandb {close[0]}`?" if close else "`ramandb --help` lists them"
        print(f"error: there is no command {name!r}; {hint}", file=sys.stderr)
        sys.exit(2)


def _run(name: str, arguments: list[str]) -> None:
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")  # its failures reach the user as our own errors
    gc.set_threshold(GC_ALLOCATIONS)
    import inspect

    import typer

    from ramandb.cli import output
    from ramandb.cli.arguments.outputs import with_checked_outputs
    from ramandb.cli.arguments.wildcards import with_wildcards
    from ramandb.cli.stopping import BREAK, handling

    app = getattr(importlib.import_module(f"ramandb.cli.commands.{_MODULES[name]}"), name.replace("-", "_"))
    if not isinstance(app, typer.Typer):
        command, app = app, typer.Typer(add_completion=False, rich_markup_mode=None)
        app.command()(command)
    for registered in app.registered_commands:
        registered.callback = registered.callback and with_wildcards(
            with_checked_outputs(inspect.unwrap(registered.callback))
        )
    parser = typer.main.get_command(app)
    output.flags = _flags_of(parser)
    try:
        with handling(BREAK):
            parser.main(arguments, f"ramandb {name}", help_option_names=["-h", "--help"])
    except Error as error:
        _fail(str(error))
    except OSError as error:
        _fail(
            f"{error.filename or name}: {error.strerror or error}; check the path, its permissions and the free space"
        )


def _flags_of(parser: Any) -> dict[str, str]:
    """The flag for each keyword. One that is repeated, such as --band, also stands for the plural, `bands`."""
    flags: dict[str, str] = {}
    for command in (parser, *getattr(parser, "commands", {}).values()):
        for option in command.params:
            if flag := next((word for word in option.opts if word.startswith("--")), None):
                flags |= dict.fromkeys([option.name, *[f"{option.name}s"] * option.multiple], flag)
    return flags


def _fail(message: str) -> None:
    from ramandb.cli.output import warn

    warn(message, "error")
    sys.exit(1)


def _overview() -> str:
    lines = [
        "Usage: ramandb COMMAND [OPTIONS]",
        "",
        "A Raman spectral database that names substances and learns new ones.",
    ]
    for heading, group in COMMANDS.items():
        lines += ["", f"{heading}:", *(f"  {name:<19}{summary}" for name, (_, summary) in group.items())]
    return "\n".join([*lines, "", "`ramandb COMMAND --help` gives a command's options."])
