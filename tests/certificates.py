"""A throwaway certificate authority, with certificates for a server on 127.0.0.1 and for one client."""

from types import SimpleNamespace

import trustme


def certificates(folder):
    """The paths `ca`, `cert` and `key` (the server's), and `client_cert` and `client_key` (of "probe-7")."""
    folder.mkdir(parents=True, exist_ok=True)
    authority = trustme.CA()
    server, client = authority.issue_cert("127.0.0.1"), authority.issue_cert("probe.test", common_name="probe-7")
    pems = {
        "ca": authority.cert_pem,
        "cert": server.cert_chain_pems[0],
        "key": server.private_key_pem,
        "client_cert": client.cert_chain_pems[0],
        "client_key": client.private_key_pem,
    }
    for name, pem in pems.items():
        pem.write_to_path(folder / f"{name}.pem")
    return SimpleNamespace(**{name: folder / f"{name}.pem" for name in pems})
