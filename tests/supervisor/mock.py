"""Stands in for Home Assistant and its Supervisor, as their documentation describes them.

Usage: mock.py ADDRESS:PORT ADD_ON_PORT BROKER_PORT

It gives the broker's login to the holder of its token, and passes requests under a prefix on to the
add-on from its own address. Its front page shows the add-on in a frame, and has what that shows printed.
As the real one does until a broker is installed, it refuses the first request for the login.
"""

import json
import sys
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

TOKEN = "test-token"
PREFIX = "/api/hassio_ingress/Xy-z_1"
HOST, PORT = sys.argv[1].split(":")
ADD_ON_PORT, BROKER_PORT = map(int, sys.argv[2:])
LOGIN = {"host": "127.0.0.1", "port": BROKER_PORT, "ssl": False, "username": "addons", "password": "p #ä: s"}
FRONT_PAGE = f"""<!doctype html><link rel="icon" href="data:,">
<iframe src="{PREFIX}/" width="1200" height="800"></iframe>
<script>
  setInterval(() => fetch("/seen", {{method: "POST", body: frames[0].document.body?.innerText}}), 500);
</script>"""
HOP_BY_HOP = {"connection", "content-length", "transfer-encoding", "date", "server"}


class Handler(BaseHTTPRequestHandler):
    has_broker = False

    def do_GET(self) -> None:
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if self.path.startswith(f"{PREFIX}/"):
            self.pass_on(body)
        elif self.path == "/services/mqtt":
            self.give_login()
        elif self.path == "/seen":
            print("frame:", " ".join(body.decode().split()), flush=True)
            self.answer(204, {}, b"")
        else:
            self.answer(200 if self.path == "/" else 404, {"Content-Type": "text/html"}, FRONT_PAGE.encode())

    do_POST = do_GET

    def give_login(self) -> None:
        if self.headers.get("Authorization") != f"Bearer {TOKEN}":
            self.answer(401, {}, b"")
        elif Handler.has_broker:
            self.answer(200, {}, json.dumps({"result": "ok", "data": LOGIN}).encode())
        else:
            Handler.has_broker = True
            self.answer(400, {}, b'{"result": "error", "message": "Service not enabled"}')

    def pass_on(self, body: bytes) -> None:
        headers = {name: value for name, value in self.headers.items() if name.lower() != "host"} | {
            "Host": "homeassistant.example:8123",
            "X-Forwarded-Host": self.headers["Host"],
            "X-Ingress-Path": PREFIX,
            "X-Remote-User-Name": "owner",
        }
        add_on = HTTPConnection("127.0.0.1", ADD_ON_PORT, source_address=(HOST, 0))
        try:
            add_on.request(self.command, self.path.removeprefix(PREFIX), body or None, headers)
            reply = add_on.getresponse()
            kept = {name: value for name, value in reply.getheaders() if name.lower() not in HOP_BY_HOP}
            self.answer(reply.status, kept, reply.read())
        except ConnectionError:
            self.answer(502, {}, b"")
        finally:
            add_on.close()

    def answer(self, status: int, headers: dict[str, str], body: bytes) -> None:
        self.send_response(status)
        for name, value in {**headers, "Content-Length": str(len(body))}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_: object) -> None:
        pass


ThreadingHTTPServer.request_queue_size = 64
with ThreadingHTTPServer((HOST, int(PORT)), Handler) as server:
    print("listening", flush=True)
    server.serve_forever()
