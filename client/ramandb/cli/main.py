"""The `ramandb` command. Only the module of the command that was asked for is loaded."""

import atexit
import gc
import importlib
import os
import sys
from collections.abc import Sequence

import ramandb

# heading -> command -> (module in commands/, summary). The module has a function or an `App` of the command's name.
COMMANDS = {
    "Main commands": {
        "demo": ("demo", "See how it all works, on simulated spectra."),
        "libraries": ("add", "List the public spectral libraries, and add one."),
        "add": ("add", "Add your own reference spectra to the library."),
        "identify": ("identify", "Identify the substance in each spectrum."),
        "stream": ("stream", "Identify scans, log them, and learn the unknown ones."),
        "unmix": ("unmix", "Resolve a mixture into library substances."),
        "map": ("map", "Find the particles and components in a Raman map."),
        "check": ("check", "Pass or fail scans against the expected substance."),
        "peaks": ("peaks", "Find and fit peaks."),
        "process": ("process", "Remove baselines, smooth, crop, subtract and more."),
        "ui": ("serve", "Open the web console in your browser."),
        "serve": ("serve", "Run a server for instruments and other computers."),
    },
    "More analysis": {
        "amounts": ("amounts", "Measure concentrations, from standards."),
        "bands": ("codes", "Search the library by band positions."),
        "difference": ("instruments", "Subtract two spectra, and measure band shifts."),
        "code": ("codes", "Show a spectrum's delta code."),
    },
    "Instruments": {
        "calibrate": ("instruments", "Store a correction for an instrument's scans."),
        "calibrations": ("instruments", "List, show and revoke calibrations."),
        "instruments": ("instruments", "Show each instrument's calibration and drift."),
        "standardize": ("instruments", "Align a spectrum with a reference."),
    },
    "Logged scans": {
        "scans": ("scans", "Find scans by metadata, answer, time or likeness."),
        "note": ("scans", "Annotate scans, correct their metadata, or void a check."),
        "review": ("teaching", "Show the questions that would teach the library most."),
        "confirm": ("teaching", "Accept the best match of scans."),
        "correct": ("teaching", "Say what scans really were."),
    },
    "Look at the library": {
        "status": ("library", "Show its size and digest."),
        "substances": ("library", "List substances."),
        "references": ("library", "Find reference spectra by name and metadata."),
        "evaluate": ("evaluate", "Cross-validate its accuracy."),
        "audit": ("curation", "Find mislabelled and poor references."),
        "cluster": ("codes", "Cluster references, and find duplicates."),
        "export": ("export", "Write spectra as CSV, JCAMP-DX or NeXus."),
        "pack": ("export", "Write it as one file, to add elsewhere."),
    },
    "Change the library": {
        "rename": ("curation", "Name or rename a substance."),
        "alias": ("curation", "Give a substance another name."),
        "merge": ("curation", "Merge substances into one."),
        "group": ("curation", "Group similar substances."),
        "edit": ("curation", "Change references' substance or metadata."),
        "retire": ("curation", "Take references out of searches."),
        "restore-reference": ("curation", "Put retired references back."),
        "settings": ("library", "Show or change thresholds and limits."),
        "undo": ("log", "Reverse your last command, or any other."),
    },
    "Administration": {
        "log": ("log", "Show or follow the event log."),
        "history": ("log", "Show one substance's events."),
        "erase": ("log", "Delete a scan's or a reference's data for good."),
        "prune": ("log", "Delete the spectra of old routine scans."),
        "verify": ("backup", "Check the database for damage."),
        "backup": ("backup", "Copy the database, even while it is in use."),
        "restore": ("backup", "Make a database from a backup."),
        "export-log": ("backup", "Write the log as JSON lines."),
        "import-log": ("backup", "Make a database from an exported log."),
        "replay": ("backup", "Rebuild the index from the log."),
        "token": ("serve", "Create, list and revoke access tokens."),
    },
}
MODULES = {name: module for group in COMMANDS.values() for name, (module, _) in group.items()}
GC_ALLOCATIONS = 100_000  # between collections; at the default of 700 they take a tenth of a short command
INTRODUCTION = """Usage: ramandb COMMAND [OPTIONS]

A Raman spectral database that identifies substances and learns new ones.
Start with `ramandb demo`. `ramandb COMMAND --help` gives a command's options."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Exits with 0 on success, 1 if anything failed, and 2 for a command line that cannot be understood."""
    name, *rest = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # an old code page must not stop a name from printing
    if name in ("-h", "--help", "help"):
        print(INTRODUCTION)
        for heading, group in COMMANDS.items():
            print(f"\n{heading}:")
            for command, (_, summary) in group.items():
                print(f"  {command:<19}{summary}")
    elif name == "--version":
        print("ramandb", ramandb.__version__)
    elif name in MODULES:
        _run(name, rest)
    else:
        import difflib

        close = difflib.get_close_matches(name, MODULES, 1)
        hint = f"did you mean `ramandb {close[0]}`?" if close else "`ramandb --help` lists them"
        print(f"error: there is no command {name!r}; {hint}", file=sys.stderr)
        sys.exit(2)


def _run(name: str, arguments: list[str]) -> None:
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")  # its failures reach the user as our own errors
    gc.set_threshold(GC_ALLOCATIONS)
    atexit.register(gc.freeze)  # collecting all modules' objects at the exit would take a third of a short command
    from ramandb.cli.output import warn
    from ramandb.cli.parser import parser_of
    from ramandb.cli.stopping import BREAK, handling

    module = importlib.import_module(f"ramandb.cli.commands.{MODULES[name]}")
    parser = parser_of(getattr(module, name.replace("-", "_")))
    try:
        with handling(BREAK):
            parser.main(arguments, f"ramandb {name}", help_option_names=["-h", "--help"], max_content_width=120)
    except ramandb.Error as error:
        warn(error, "error")
        sys.exit(1)
    except OSError as error:
        remedy = "check the path, its permissions and the free space"
        warn(f"{error.filename or name}: {error.strerror or error}; {remedy}", "error")
        sys.exit(1)
