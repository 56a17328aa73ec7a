"""Importing this loads all that a server needs, for `forked_server` to fork from."""

import ramandb.cli.commands.serve
import ramandb.replica  # noqa: F401
from ramandb_server.serve.warm_up import warm_up

warm_up()
