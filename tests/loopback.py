"""Refuse every connection, datagram and name look-up that would leave this machine.

It sees Python's sockets in the tests' own process. LSL and the browser have their own, and are
kept to loopback by `online/sources/loopback.cfg` and `browser.py`.
"""

import ipaddress
import socket
import sys

from mizoo.io.datasets.downloads import watched

REFUSED = []


def is_local(host):
    host = host.decode() if isinstance(host, bytes) else host
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host in (None, "", "localhost", socket.gethostname())
    return address.is_loopback or address.is_unspecified


def refuse_others(event, arguments):
    if event in ("socket.connect", "socket.sendto", "socket.sendmsg"):
        host = arguments[1][0] if isinstance(arguments[1], tuple) else None  # else a Unix socket
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
    else:
        return
    if not is_local(host):
        REFUSED.append(host)
        raise ConnectionRefusedError(f"tests may not reach {host}")


def install():
    # Hooks run in the order added, and a dry run's own stops a loader before it reaches out.
    with watched([], read_only=False):
        pass
    sys.addaudithook(refuse_others)
