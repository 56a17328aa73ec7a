"""`ramandb replay`."""

from typing import Annotated

from typer import Option

from ramandb.cli import options
from ramandb.cli.holdings import show_status
from ramandb.cli.output import as_json, count, print_json, progress, say, warn
from ramandb_spectra.errors import StorageError


def replay(
    coder: Annotated[str | None, Option(help="Code every reference again with ldm, cfdm or cvsd.")] = None,
    coder_step: Annotated[float | None, Option(help="The coder's step.")] = None,
    grid_start: Annotated[float | None, Option(help="The grid's first shift, in cm-1.")] = None,
    grid_step: Annotated[float | None, Option(help="The grid's spacing, in cm-1.")] = None,
    grid_points: Annotated[int | None, Option(help="The grid's length: a multiple of 64.")] = None,
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """Throw the catalogue and the index away, rebuild them from the log, and print the digest.

    With a coder or grid option, the new recipe is logged and every reference is coded again from its stored spectrum.
    A running server answers from the old index until the new one is ready.
    """
    with options.database(db, server) as database, progress("Replaying") as show:
        result = database.replay(
            coder=coder,
            coder_step=coder_step,
            grid_start=grid_start,
            grid_step=grid_step,
            grid_points=grid_points,
            progress=lambda stage, done, total: show(done, total, stage.capitalize()),
        )
    if json:
        print_json({"digest": result.digest, **as_json(result)})
    else:
        say(f"Replayed {count(result.status.position, 'event')}.")
        show_status(result.status)
    if result.uncoded:
        warn(f"{count(len(result.uncoded), 'reference')} outside the new grid cannot be found until it is widened")
    if result.digest != result.live_digest:
        raise StorageError(f"the live digest was {result.live_digest}; the rebuilt state, which is right, replaced it")
    if not json:
        say("The digest equals the live one.")
