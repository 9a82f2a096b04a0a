"""The line protocol between a benchmark and a peer: one JSON object each way."""

import json
import os
import sys
from collections.abc import Callable
from typing import Any

Message = dict[str, Any]

# Solvers print as they please, so their standard output goes to standard error.
ANSWERS = os.fdopen(os.dup(1), "w")
os.dup2(2, 1)


def send(message: Message) -> None:
    print(json.dumps(message), file=ANSWERS, flush=True)


def receive() -> Message:
    line = sys.stdin.readline()
    if not line:
        sys.exit()
    message: Message = json.loads(line)
    return message


def serve(answer: Callable[[Message], Message]) -> None:
    while True:
        send(answer(receive()))
