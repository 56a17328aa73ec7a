"""Teach the library. Each change is logged with its actor and its reason."""

from ramandb.calls.caller import Caller, as_text
from ramandb_proto.convert import from_message
from ramandb_proto.values.holdings import Reference, ReviewItem, Settings, Substance
from ramandb_proto.values.logged import Event, event_of


class CurationCalls(Caller):
    def rename(self, substance: str, name: str, *, reason: str = "") -> Substance:
        """Name a provisional substance, or rename any. The old name becomes free."""
        return from_message(self._call("Rename", substance=substance, name=name, reason=reason), Substance)

    def alias(self, substance: str, alias: str, *, remove: bool = False, reason: str = "") -> Substance:
        """Give a substance another name that it also goes by, or with `remove` take that name away."""
        reply = self._call("Alias", substance=substance, alias=alias, remove=remove, reason=reason)
        return from_message(reply, Substance)

    def merge(self, substance: str, into: str, *, reason: str = "") -> Substance:
        """Move all references of one substance into another, which keeps the first one's names as aliases."""
        return from_message(self._call("Merge", substance=substance, into=into, reason=reason), Substance)

    def retire(self, reference_id: int, *, reason: str = "") -> Reference:
        """Take a reference out of searches."""
        return from_message(self._call("Retire", reference_id=reference_id, reason=reason), Reference)

    def restore(self, reference_id: int, *, reason: str = "") -> Reference:
        """Put a retired reference back."""
        return from_message(self._call("Restore", reference_id=reference_id, reason=reason), Reference)

    def confirm(self, position: int, *, reason: str = "") -> Reference:
        """Agree with the observation at a log position, which makes its scan a reference of its first hit."""
        return from_message(self._call("Label", position=position, reason=reason), Reference)

    def correct(self, position: int, name: str, *, reason: str = "") -> Reference:
        """Say what the scan at a log position really was, which makes it a reference of that substance."""
        return from_message(self._call("Label", position=position, name=name, reason=reason), Reference)

    def review(self, limit: int | None = None) -> list[ReviewItem]:
        """The provisional substances, most often seen first, each with its nearest named neighbours."""
        items: list[ReviewItem] = []
        while limit is None or len(items) < limit:
            page = self._call(
                "Review", offset=len(items), limit=None if limit is None else min(limit - len(items), 100)
            )
            items += (from_message(item, ReviewItem) for item in page.items)
            if len(items) >= page.total:
                break
        return items

    def history(self, substance: str) -> list[Event]:
        """The events that made a substance what it is, oldest first."""
        return [event_of(reply) for reply in self._replies("History", substance=substance)]

    def settings(self) -> Settings:
        """The verdict's thresholds and the other logged settings."""
        return from_message(self._call("GetSettings"), Settings)

    def configure(self, *, reason: str = "", **changes: float | str | None) -> Settings:
        """Change settings by name, such as `retention="codes"`. None puts one back to its default."""
        given = as_text({name: "default" if value is None else value for name, value in changes.items()})
        return from_message(self._call("ChangeSettings", changes=given, reason=reason), Settings)
