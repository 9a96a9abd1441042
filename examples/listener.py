"""Move a cursor by `mizoo stream ... --commands --send udp://127.0.0.1:9000`."""

import json
import socket
import sys

STEPS = {"left_hand": -1, "right_hand": 1}

with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as link:
    link.bind(("127.0.0.1", int(sys.argv[1]) if len(sys.argv) > 1 else 9000))
    print("Listening on port", link.getsockname()[1], flush=True)
    position = 0
    while True:
        event = json.loads(link.recv(4096))
        position += STEPS.get(event["command"], 1)
        print(f"{event['time']:.2f} s: {event['command']}, so now at {position}", flush=True)
