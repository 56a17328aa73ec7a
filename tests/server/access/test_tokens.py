import stat
import sys
from unittest import mock

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection_pb2, reflection_pb2_grpc

import ramandb
from ramandb.transports.remote import CHANNEL_OPTIONS, Remote, tls_by_default
from ramandb_proto.protocol import methods
from ramandb_server.access.call import Role
from ramandb_server.access.listen import Listen
from ramandb_server.serve import run
from ramandb_server.service import handler_of
from tests.certificates import certificates
from tests.serving import served
from tests.simulated import references, scan

# RPCs that change something, or are for admins, with the least role that may call each.
ABOVE_READER = {
    "instrument": {"LogCheck", "Stream", "StreamBlocks"},
    "curator": {
        "Add",
        "Calibrate",
        "CalibrateLamp",
        "RevokeCalibration",
        "CalibrateAmounts",
        "RevokeAmountModel",
        "Rename",
        "Alias",
        "Merge",
        "Retire",
        "Restore",
        "Label",
        "LabelMany",
        "AmendScans",
        "Reidentify",
        "Group",
        "EditReferences",
        "Undo",
    },
    "admin": {
        "AddLibrary",
        "ChangeSettings",
        "Replay",
        "Verify",
        "Erase",
        "Prune",
        "CreateToken",
        "ListTokens",
        "RevokeToken",
    },
}


@pytest.fixture
def guarded(tmp_path):
    """A server's address, and a secret for each role."""
    with ramandb.open(tmp_path / "db") as db:
        secrets = {role: db.create_token(f"the {role}", role).secret for role in Role}
    with served(tmp_path / "db") as address:
        yield address, secrets


def refusal(address, token, method):
    """The error that an empty call gets."""
    remote = Remote(address, "tester", token)
    try:
        list(remote.stream(method, iter([]) if method.request_stream else method.request(), 30).messages)
    except ramandb.Error as error:
        return type(error)
    finally:
        remote.close()


def test_every_rpc_refuses_a_caller_without_a_valid_token(guarded):
    address, secrets = guarded
    for token in (None, secrets["admin"][:-1]):
        assert {refusal(address, token, method) for method in methods().values()} == {ramandb.Unauthenticated}


def test_every_rpc_refuses_each_role_below_its_own(guarded):
    address, secrets = guarded
    for role, names in ABOVE_READER.items():
        assert {handler_of(methods()[name]).role for name in names} == {role}
    for method in methods().values():
        for role in Role:
            if not role.covers(handler_of(method).role):
                assert refusal(address, secrets[role], method) is ramandb.PermissionDenied, method.name


def test_only_the_health_check_is_open(guarded):
    with grpc.insecure_channel(guarded[0], CHANNEL_OPTIONS) as channel:
        health = health_pb2_grpc.HealthStub(channel)
        assert health.Check(health_pb2.HealthCheckRequest()).status == health_pb2.HealthCheckResponse.SERVING
        ask = iter([reflection_pb2.ServerReflectionRequest(list_services="")])
        with pytest.raises(grpc.RpcError) as failure:
            next(reflection_pb2_grpc.ServerReflectionStub(channel).ServerReflectionInfo(ask))
        assert failure.value.code() == grpc.StatusCode.UNAUTHENTICATED


def test_the_actor_is_the_tokens_holder_whatever_the_caller_claims(guarded, monkeypatch):
    address, secrets = guarded
    with ramandb.connect(address, token=secrets["curator"], actor="someone else") as db:
        db.add(references(1))
    monkeypatch.setenv("RAMANDB_TOKEN", secrets["instrument"] + "\n")
    with ramandb.connect(address) as db:
        list(db.stream([scan(0)]))
        assert [event.actor for event in db.log(2)] == ["the curator", "the instrument"]


def test_revoking_ends_open_streams_and_lasts(guarded):
    address, secrets = guarded
    with (
        ramandb.connect(address, token=secrets["admin"]) as admin,
        ramandb.connect(address, token=secrets["reader"]) as db,
    ):
        following = db.log(1, follow=True)
        next(following)
        assert admin.revoke_token("The Reader").revoked_by == "the admin"
        with pytest.raises(ramandb.Unauthenticated, match="revoked"):
            next(following)
        admin.create_token("the reader", "reader")
        with pytest.raises(ramandb.Unauthenticated, match="revoked"):
            db.status()


def test_revoking_the_last_token_does_not_open_the_server(tmp_path):
    with served(tmp_path) as address, ramandb.connect(address) as db:
        secret = db.create_token("ann", "admin").secret
        with pytest.raises(ramandb.Unauthenticated):
            db.status()
        with ramandb.connect(address, token=secret) as ann:
            ann.revoke_token("ann")
    with served(tmp_path) as address:
        for token in (None, secret):
            with pytest.raises(ramandb.Unauthenticated):
                ramandb.connect(address, token=token)


def test_only_a_tokens_hash_is_stored(cli, tmp_path):
    secret = cli("token", "create", "probe-2", "--role", "instrument").out.strip()
    folder = tmp_path / "default"
    assert len(secret) > 40
    assert not any(secret.encode() in file.read_bytes() for file in folder.rglob("*") if file.is_file())
    assert stat.S_IMODE((folder / "tokens.json").stat().st_mode) == 0o600 or sys.platform == "win32"
    assert "already" in cli("token", "create", "Probe-2").err
    assert "no role 'boss'" in cli("token", "create", "x", "--role", "boss").err
    assert "printable" in cli("token", "create", "\x1b[2J").err
    assert cli("token", "revoke", "probe-2").code == 0
    assert cli("token", "revoke", "probe-2").code == 1
    (listed,) = cli("token", "list", "--json").json
    assert (listed["role"], listed["secret"], bool(listed["revoked"])) == ("instrument", None, True)


def test_a_damaged_token_file_stops_the_server_rather_than_opening_it(cli, tmp_path):
    cli("token", "create", "ann")
    (tmp_path / "default" / "tokens.json").write_text("{")
    assert "tokens.json cannot be read" in cli("serve", "--port", 0).err
    assert cli("status").code == 0


def test_tls_and_client_certificates(tmp_path):
    ours, theirs = certificates(tmp_path / "ours"), certificates(tmp_path / "theirs")
    with served(tmp_path / "db", listen=Listen(cert=ours.cert, key=ours.key)) as address:
        ramandb.connect(address, ca=ours.ca).close()
        for wrong in ({}, {"ca": theirs.ca}, {"tls": True}):
            with pytest.raises(ramandb.Unavailable, match="TLS"):
                ramandb.connect(address, **wrong)
    with served(tmp_path / "db", listen=Listen("127.0.0.1", ours.cert, ours.key, ours.ca)) as address:
        for wrong in ({}, {"cert": theirs.client_cert, "key": theirs.client_key}):
            with pytest.raises(ramandb.Unavailable, match="certificates"):
                ramandb.connect(address, ca=ours.ca, **wrong)
        with ramandb.connect(address, ca=ours.ca, cert=ours.client_cert, key=ours.client_key, actor="x") as db:
            db.configure(retention="codes")
            assert next(db.log(1)).actor == "probe-7"


def test_a_token_leaves_the_machine_only_over_tls_unless_that_is_switched_off(monkeypatch):
    """`tls_by_default` opens no connection."""
    assert tls_by_default("lab.invalid:1", "secret")
    assert not any(tls_by_default(local, "secret") for local in ("127.0.0.1:1", "[::1]:1", "localhost:1"))
    monkeypatch.setenv("RAMANDB_TLS", "0")
    assert not tls_by_default("lab.invalid:1", "secret")
    monkeypatch.setenv("RAMANDB_TLS", "perhaps")
    with pytest.raises(ramandb.InvalidInput, match="1 or 0"):
        tls_by_default("lab.invalid:1", "secret")


def test_the_owner_reaches_the_folders_server_whatever_the_environment_says_of_tls(tmp_path, monkeypatch):
    with mock.patch.object(run, "warm_up"), run.serving(run.ServerConfig(tmp_path)):
        for name, value in {"TLS": "1", "CA": "absent.pem", "TOKEN": "é"}.items():
            monkeypatch.setenv(f"RAMANDB_{name}", value)
        with ramandb.open(tmp_path) as db:
            assert db.remote


def test_unusable_tls_files_are_named(tmp_path):
    files = certificates(tmp_path)
    with pytest.raises(ramandb.InvalidInput, match=r"client_key\.pem cannot be used"):
        Listen(cert=files.cert, key=files.client_key).ssl_context()
    with pytest.raises(ramandb.InvalidInput, match="`tls_key`"):
        Listen(cert=files.cert)
    with pytest.raises(ramandb.InvalidInput, match=r"absent\.pem cannot be used"):
        Remote("127.0.0.1:1", "tester", ca=tmp_path / "absent.pem")
    with pytest.raises(ramandb.InvalidInput, match="needs its key"):
        Remote("127.0.0.1:1", "tester", cert=files.client_cert)
