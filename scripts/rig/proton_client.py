"""Qpid Proton as an independent client: `send` or `receive`, a URL, an address, and messages as JSON or a count."""

import json
import sys

from proton import Message, symbol
from proton.utils import BlockingConnection

FIELDS = ["id", "subject", "content_type", "creation_time", "properties", "durable"]


def to_message(fields: dict) -> Message:
    annotations = {symbol(name): value for name, value in fields.pop("annotations", {}).items()}
    return Message(annotations=annotations, **fields)


def to_fields(message: Message) -> dict:
    body = message.body if isinstance(message.body, str) else bytes(message.body).decode()
    return {"body": body, **{name: getattr(message, name) for name in FIELDS}}


action, url, address, argument = sys.argv[1:]
connection = BlockingConnection(url, timeout=30, allow_insecure_mechs=True)
if action == "send":
    sender = connection.create_sender(address)
    for fields in json.loads(argument):
        sender.send(to_message(fields))
else:
    receiver = connection.create_receiver(address)
    for _ in range(int(argument)):
        print(json.dumps(to_fields(receiver.receive())))
        receiver.accept()
connection.close()
