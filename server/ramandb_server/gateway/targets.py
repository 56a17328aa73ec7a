"""What can be called under /v1: each RPC by its name, and `scan`."""

import functools
from dataclasses import dataclass
from typing import Any

from ramandb_proto.protocol import Method, methods
from ramandb_proto.v1.spectrum_pb2 import Spectrum, Stack


@dataclass(frozen=True)
class Target:
    """`one_scan` is a stream of one keyed scan, which is called as if it were no stream."""

    method: Method
    one_scan: bool = False

    @property
    def takes_many(self) -> bool:
        return self.method.request_stream and not self.one_scan

    @property
    def gives_many(self) -> bool:
        return self.method.response_stream and not self.one_scan

    @property
    def file_field(self) -> Any:
        """The field of the request that a file fills, if there is one: its first spectra, or else its first stack."""
        fields = self.method.request.DESCRIPTOR.fields
        return next((f for kind in (Spectrum, Stack) for f in fields if f.message_type is kind.DESCRIPTOR), None)


@functools.cache
def targets() -> dict[str, Target]:
    return {name: Target(method) for name, method in methods().items()} | {"scan": Target(methods()["Stream"], True)}
