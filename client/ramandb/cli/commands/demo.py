"""`ramandb demo`."""

import os
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Annotated

from typer import Option

from ramandb import opening
from ramandb.cli.commands.identify import format_answer
from ramandb.cli.output import count, print_table, say
from ramandb.database import Database
from ramandb.demo import simulation
from ramandb_spectra.core import Conflict, Error, Spectrum


def demo(
    db: Annotated[Path | None, Option(metavar="DIR", help="Keep the demo's database in this new folder.")] = None,
) -> None:
    """Start a server, stream simulated scans to it, watch it learn a substance, and replay its log."""
    if db and db.exists() and any(db.iterdir()):
        raise Conflict(f"{db} is not empty, and simulated spectra must not mix with real ones; name a new folder")
    say("All spectra in this demo are simulated, from the band positions of ASTM E1840.")
    _announce("1. Start a server")
    from ramandb_server.serve.run import ServerConfig, serving

    # The server runs in this process, so that it stops with the demo, however that is ended.
    with tempfile.TemporaryDirectory() as scratch, serving(ServerConfig(Path(db or scratch).absolute())) as running:
        say(f"Serving {running.folder} on {running.address}")
        with opening.open(running.folder, actor="demo", timeout=300) as database:
            _give_tour(database)
    command = _command_to_type()
    _announce("Now with your own files")
    say(f"  {command} libraries               public libraries of plastics, minerals and biomolecules")
    say(f"  {command} add my-references/      files, folders or zips; named by header or file name")
    say(f"  {command} identify scan.txt --plot scan.png")
    say(f"  {command} stream todays-scans/    log them, and enrol what is unknown")
    say(f"  {command} ui                      the same in a browser")
    say(f"  {command} serve                   for instruments, over gRPC")


def _give_tour(database: Database) -> None:
    spectrometer, unknown = simulation.Spectrometer(), simulation.NEW_SUBSTANCE
    _announce("2. Load a library")
    say(f"{database.add(simulation.library())}: {', '.join(simulation.KNOWN)}")

    _announce("3. Stream raw scans: an axis in nm, fluorescence, noise and cosmic spikes")
    samples = [("polystyrene",), ("cyclohexane",), ("naphthalene",), ("sulfur",), ()]
    _stream(database, [spectrometer.scan(*sample) for sample in samples])

    _announce("4. Stream a substance that the library has never seen, twice")
    _stream(database, [spectrometer.scan(unknown), spectrometer.scan(unknown)])

    _announce("5. Give it its name, and scan it again")
    for waiting in database.review(1):
        say(f"Renamed {waiting.name} to {database.rename(waiting.name, unknown, reason='the demo').name}.")
    _stream(database, [spectrometer.scan(unknown)])

    _announce("6. Throw the index away, and rebuild it from the log")
    replayed = database.replay()
    say(f"Live digest      {replayed.live_digest}")
    say(f"Replayed digest  {replayed.digest} ({count(replayed.status.position, 'event')})")
    if replayed.digest != replayed.live_digest:
        raise Error("the digests differ; please report this")


def _stream(database: Database, scans: list[Spectrum]) -> None:
    rows = [
        (seen.position, seen.label, seen.verdict, format_answer(seen, seen.name if seen.enrolled else None))
        for seen in database.stream(scans)
    ]
    print_table(("Event", "Sample", "Verdict", "Answer"), rows)


def _announce(title: str) -> None:
    say()
    say(title)


def _command_to_type() -> str:
    """What to type for this installation, which may be in a virtual environment that is not active."""
    folder = Path(sys.executable).parent
    installed = shutil.which("ramandb", path=folder)
    if not installed or installed == shutil.which("ramandb"):
        return "ramandb"
    return os.path.relpath(installed) if folder.is_relative_to(Path.cwd()) else installed
