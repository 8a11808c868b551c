"""Print the selected features of each new model update: python subscriber.py [SERVERS [TOPIC [MODEL]]]"""

import json
import sys
import uuid

from confluent_kafka import Consumer, KafkaException


def main(servers: str = "localhost:9092", topic: str = "model-updates", model: str = "default") -> None:
    # A group of its own, so that this reader gets every partition and starts from the beginning.
    group = {"group.id": f"reader-{uuid.uuid4()}", "enable.auto.commit": False, "auto.offset.reset": "earliest"}
    consumer = Consumer({"bootstrap.servers": servers, **group})
    consumer.subscribe([topic])
    newest = (0, 0)
    while True:
        for message in consumer.consume(timeout=1):
            if message.error():
                raise KafkaException(message.error())
            if message.key() != model.encode() or (value := message.value()) is None:
                continue
            update = json.loads(value)
            # Updates can repeat or come out of order.
            if (update["epoch"], update["sequence"]) > newest:
                newest = (update["epoch"], update["sequence"])
                print(f"after {update['n_events']} events: {update['mpm']}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
