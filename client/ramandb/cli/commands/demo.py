"""`ramandb demo`."""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from typer import Option

from ramandb import opening
from ramandb.cli.output import count, say, table
from ramandb.cli.reports.identifier import headline
from ramandb.database import Database
from ramandb.demo import simulation
from ramandb_spectra.errors import Conflict, Error
from ramandb_spectra.spectrum import Spectrum


def demo(
    db: Annotated[Path | None, Option(metavar="DIR", help="Keep the demo's database in this new folder.")] = None,
) -> None:
    """Start a server, stream simulated scans to it, watch it learn a substance, and replay its log."""
    if db and db.exists() and any(db.iterdir()):
        raise Conflict(f"{db} is not empty, and simulated spectra must not mix with real ones; name a new folder")
    say("All spectra in this demo are simulated, from the band positions of ASTM E1840.")
    _step("1. Start a server (the first run compiles its kernels, which can take a minute)")
    with tempfile.TemporaryDirectory() as scratch, _served(db or Path(scratch)) as database:
        _tour(database)
    command = _command()
    _step("Now with your own files")
    say(f"  {command} add my-references/      files, folders or zips; named by header or file name")
    say(f"  {command} identify scan.txt --plot scan.png")
    say(f"  {command} stream todays-scans/    log them, and enrol what is unknown")
    say(f"  {command} ui                      the same in a browser")
    say(f"  {command} serve                   for instruments, over gRPC")


def _tour(database: Database) -> None:
    spectrometer, stranger = simulation.Spectrometer(), simulation.STRANGER
    _step("2. Load a library")
    say(f"{database.add(simulation.library())}: {', '.join(simulation.KNOWN)}")

    _step("3. Stream raw scans: an axis in nm, fluorescence, noise and cosmic spikes")
    samples = [("polystyrene",), ("cyclohexane",), ("naphthalene",), ("sulfur",), ()]
    _stream(database, [spectrometer.scan(*sample) for sample in samples])

    _step("4. Stream a substance that the library has never seen, twice")
    _stream(database, [spectrometer.scan(stranger), spectrometer.scan(stranger)])

    _step("5. Give it its name, and scan it again")
    for waiting in database.review(1):
        say(f"Renamed {waiting.name} to {database.rename(waiting.name, stranger, reason='the demo').name}.")
    _stream(database, [spectrometer.scan(stranger)])

    _step("6. Throw the index away, and rebuild it from the log")
    replayed = database.replay()
    say(f"Live digest      {replayed.live_digest}")
    say(f"Replayed digest  {replayed.digest} ({count(replayed.status.position, 'event')})")
    if replayed.digest != replayed.live_digest:
        raise Error("the digests differ; please report this")


def _stream(database: Database, scans: list[Spectrum]) -> None:
    rows = [
        (seen.position, seen.label, seen.verdict, f"enrolled as {seen.name}" if seen.enrolled else headline(seen))
        for seen in database.stream(scans)
    ]
    table(("Event", "Sample", "Verdict", "Answer"), rows)


def _step(title: str) -> None:
    say()
    say(title)


@contextlib.contextmanager
def _served(folder: Path) -> Iterator[Database]:
    command = [sys.executable, "-m", "ramandb", "serve", "--db", str(folder), "--port", "0"]
    plain = {name: value for name, value in os.environ.items() if not name.startswith("RAMANDB_")}
    with (
        tempfile.TemporaryFile("w+") as complaints,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=complaints, text=True, env=plain) as server,
    ):
        try:
            if not (server.stdout and (greeting := server.stdout.readline())):
                complaints.seek(0)
                raise Error(f"the server did not start: {complaints.read().strip()}")
            say(greeting.strip())
            with opening.open(folder, actor="demo", timeout=300) as database:
                yield database
        finally:
            server.terminate()


def _command() -> str:
    """What to type for this installation, which may be in a virtual environment that is not active."""
    folder = Path(sys.executable).parent
    installed = shutil.which("ramandb", path=folder)
    if not installed or installed == shutil.which("ramandb"):
        return "ramandb"
    return os.path.relpath(installed) if folder.is_relative_to(Path.cwd()) else installed
