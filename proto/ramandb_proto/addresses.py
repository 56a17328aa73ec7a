"""Hosts and ports, as both ends of a connection read them."""

import ipaddress


def joined(host: str, port: int) -> str:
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
