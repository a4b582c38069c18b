"""Starts two workers on loopback: ``python -m tests.training.cluster TASK FOLDER``."""

import fcntl
import json
import os
import socket
import struct
import subprocess
import sys
import time


def bring_up_loopback():
    """A new network namespace starts with its only interface down."""
    with socket.socket() as control:
        fcntl.ioctl(control, 0x8914, struct.pack("16sH22x", b"lo", 0x41))


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def main(task, folder):
    bring_up_loopback()
    addresses, workers = [f"127.0.0.1:{free_port()}" for _ in range(2)], []
    for index in range(2):
        config = {"cluster": {"worker": addresses}, "task": {"type": "worker", "index": index}}
        command = [sys.executable, "-m", "tests.training.worker", task, folder, str(index)]
        environment = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")}
        workers.append(
            subprocess.Popen(command, env=environment | {"TF_CONFIG": json.dumps(config)})
        )
    deadline = time.monotonic() + 500
    try:
        # As a scheduler would, end the job when one of its workers fails.
        while time.monotonic() < deadline:
            codes = [worker.poll() for worker in workers]
            if any(codes) or None not in codes:
                break
            time.sleep(0.2)
    finally:
        for worker in workers:
            worker.kill()
    print(json.dumps([worker.wait() for worker in workers]))


if __name__ == "__main__":
    main(*sys.argv[1:])
