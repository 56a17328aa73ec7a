"""Change the logged settings, and the limits of checks."""

from collections.abc import Mapping

from ramandb_server.changes import curate
from ramandb_server.database.writer import Transaction
from ramandb_server.log.bodies import Kind, LimitsChanged, SettingsChanged
from ramandb_server.projections.settings import (
    ALL_SUBSTANCES,
    LIMIT_NAMES,
    SettingValues,
    parse_changes,
    parse_limit,
    settings_of,
)
from ramandb_spectra.core.errors import InvalidInput


def change_settings(
    draft: Transaction, chosen: SettingValues, changes: Mapping[str, str], substance: str, actor: str, reason: str
) -> None:
    """Limits and access have events of their own, which a release without them refuses and so cannot ignore."""
    if not changes:
        raise InvalidInput("no setting was given; name one and its new value")
    library, reason, events = draft.library, curate.check_reason(reason), curate.Changes()
    if values := parse_changes({name: text for name, text in changes.items() if name not in LIMIT_NAMES}):
        if substance:
            raise InvalidInput(
                f"{min(values)} is for the whole database; a substance has only {', '.join(LIMIT_NAMES)}"
            )
        settings_of({**chosen, **values})
        if "tokens" in values:
            access = SettingsChanged(changes={"tokens": values.pop("tokens")}, reason=reason)
            events.append((Kind.ACCESS_CHANGED, access))
        events += [(Kind.SETTINGS_CHANGED, SettingsChanged(changes=values, reason=reason))] * bool(values)
    if limits := {
        name: parse_limit(name, changes[name].strip(), library.find) for name in LIMIT_NAMES if name in changes
    }:
        id_ = library.find(substance) if substance else ALL_SUBSTANCES
        was = {name: library.limits.get(id_, {}).get(name) for name in limits}
        body = LimitsChanged(changes=limits, was=was, reason=reason)
        events.append((Kind.LIMITS_CHANGED, {"substance": id_, "name": library.names[id_], **body} if id_ else body))
    curate.record(draft, events, actor)
