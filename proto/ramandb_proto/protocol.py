"""What client and server agree on: the RPCs of ramandb.v1, their headers and status codes, and addresses.

Status codes go by their names, so that gRPC need not be loaded.
"""

import functools
import importlib
import ipaddress
import pkgutil
from dataclasses import dataclass

from google.protobuf.message import Message
from google.protobuf.message_factory import GetMessageClass

from ramandb_proto import v1
from ramandb_spectra.core import errors

MAX_MESSAGE_BYTES = 16 * 2**20  # room for five spectra of the largest size
ACTOR_HEADER = "ramandb-actor"
# gRPC's options at both ends. A peer that vanished in a call is noticed within 10 + 20 s, half of the SDK's deadline,
# and a ping still has time to queue behind a large message on a slow link.
KEEPALIVE = {
    "grpc.keepalive_time_ms": 10_000,
    "grpc.keepalive_timeout_ms": 20_000,
    "grpc.http2.ping_timeout_ms": 20_000,
    "grpc.http2.max_pings_without_data": 0,
}
PAST_DEADLINE = "the call ran past its deadline; ask for less, or allow more time"  # either end may notice first
RETRYABLE_TRAILER = "ramandb-retryable"  # with a failure, says that the same call may succeed later
OPTION_TRAILER = "ramandb-option"  # with a failure, the option that would mend the call
# gRPC's status code -> the SDK's error, and the HTTP status
STATUSES: dict[str, tuple[type[errors.Error], int]] = {
    "INVALID_ARGUMENT": (errors.InvalidInput, 400),
    "RESOURCE_EXHAUSTED": (errors.LimitExceeded, 413),
    "NOT_FOUND": (errors.NotFound, 404),
    "FAILED_PRECONDITION": (errors.Conflict, 409),
    "DATA_LOSS": (errors.StorageError, 500),
    "UNAVAILABLE": (errors.Unavailable, 503),
    "DEADLINE_EXCEEDED": (errors.DeadlineExceeded, 504),
    "CANCELLED": (errors.Cancelled, 499),
    "UNAUTHENTICATED": (errors.Unauthenticated, 401),
    "PERMISSION_DENIED": (errors.PermissionDenied, 403),
    "INTERNAL": (errors.Error, 500),
}


@dataclass(frozen=True)
class Method:
    """One RPC. `topic` is the stem of its .proto file."""

    name: str
    service: str
    topic: str
    request: type[Message]
    response: type[Message]
    request_stream: bool
    response_stream: bool

    @property
    def path(self) -> str:
        return f"/{self.service}/{self.name}"

    @property
    def shape(self) -> str:
        """gRPC's word for the kind of call, such as `unary_stream`."""
        return "_".join("stream" if many else "unary" for many in (self.request_stream, self.response_stream))


@functools.cache
def methods() -> dict[str, Method]:
    """Every RPC by its name, which is unique across the services. They are read from the generated descriptors."""
    found = {}
    for module in pkgutil.iter_modules(v1.__path__):
        if not module.name.endswith("_pb2"):
            continue
        topic = module.name.removesuffix("_pb2")
        file = importlib.import_module(f"{v1.__name__}.{module.name}").DESCRIPTOR
        for service in file.services_by_name.values():
            for rpc in service.methods:
                if rpc.name in found:
                    raise TypeError(f"two services have an RPC named {rpc.name}; rename one")
                request, response = GetMessageClass(rpc.input_type), GetMessageClass(rpc.output_type)
                streams = rpc.client_streaming, rpc.server_streaming
                found[rpc.name] = Method(rpc.name, service.full_name, topic, request, response, *streams)
    return found


def code_of(error: BaseException) -> str:
    return next((code for code, (kind, _) in STATUSES.items() if isinstance(error, kind)), "INTERNAL")


def join_address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def host_of(address: str) -> str:
    """The host of "host:port" or "[host]:port"."""
    return address[1:].partition("]")[0] if address.startswith("[") else address.rsplit(":", 1)[0]


def is_loopback(host: str) -> bool:
    """Whether only this machine can reach the host. No name is looked up, since the answer could change."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
