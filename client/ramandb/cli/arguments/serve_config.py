"""The settings of `ramandb serve` from a TOML file."""

import difflib
import tomllib
from pathlib import Path
from typing import Annotated, Any

from typer import Context, Option

from ramandb_spectra.core.errors import InvalidInput

_PATHS = ("db", "tls_cert", "tls_key", "client_ca")


def _load(context: Context, file: Path | None) -> Path | None:
    """Make the file's values the defaults, so that they are checked as flags are, and flags and variables win."""
    if file:
        known = {parameter.name or "" for parameter in context.command.params} - {"config"}
        context.default_map = read_config(Path(file), known)
    return file


def read_config(file: Path, known: set[str]) -> dict[str, Any]:
    """Keys are the flags' names, with dashes or underscores. A relative path starts from the file's folder."""
    try:
        entries = tomllib.loads(file.read_text(encoding="utf-8-sig"))
    except ValueError as error:
        raise InvalidInput(f"{file} is not TOML ({error}); write lines such as `port = 50051`") from error
    settings = {}
    for key, value in entries.items():
        name = key.replace("-", "_")
        if name not in known:
            close = difflib.get_close_matches(name, known, 1)
            hint = f"did you mean {close[0].replace('_', '-')}?" if close else "`ramandb serve --help` lists them"
            raise InvalidInput(f"{file}: there is no setting {key!r}; {hint}")
        if not isinstance(value, str | int):
            raise InvalidInput(f"{file}: {key} cannot be {value!r}; give text, a whole number, true or false")
        settings[name] = str(file.parent / Path(str(value)).expanduser() if name in _PATHS else value)
    return settings


Config = Annotated[
    Path | None,
    Option(
        "--config",
        envvar="RAMANDB_CONFIG",
        metavar="FILE",
        is_eager=True,
        callback=_load,
        help="A TOML file of these settings, such as `port = 50051`.",
    ),
]
