"""The image's health check: exit with 0 if /healthz passes."""

import os
import sys
from http.client import HTTPConnection

# Not urllib, which would send the request to the proxy that a container often inherits.
connection = HTTPConnection("127.0.0.1", int(os.environ["STREAMSIFT_HTTP__PORT"]), timeout=5)
connection.request("GET", "/healthz")
reply = connection.getresponse()
print(reply.read().decode(), end="")
sys.exit(0 if reply.status == 200 else 1)
