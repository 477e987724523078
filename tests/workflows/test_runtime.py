"""Joining and leaving a run on several hosts."""

import socket
import subprocess
import sys

HOST = """
import sys, time
from exceedance_jax.workflows import config, runtime

host, address = sys.argv[1:]
settings = {"devices.hosts": 2, "devices.host": host, "devices.coordinator": address}
with runtime.running(config.from_flat(settings)):
    time.sleep(4 * int(host))
"""


def test_a_worker_that_finishes_after_host_0_still_leaves_cleanly():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    hosts = [subprocess.Popen([sys.executable, "-c", HOST, host, address]) for host in "01"]
    try:
        assert [host.wait(timeout=200) for host in hosts] == [0, 0]
    finally:
        for host in hosts:
            host.kill()
