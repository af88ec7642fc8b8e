"""Servers on loopback for flexday to talk to."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import jsonschema
import yaml


@contextmanager
def serving(answer):
    """Yields the address of a server that calls `answer(method, path, query, headers, body)`."""

    class Handler(BaseHTTPRequestHandler):
        def respond(self):
            parts, body = urlsplit(self.path), self.rfile.read(int(self.headers.get("Content-Length", 0)))
            status, content = answer(
                self.command, parts.path, dict(parse_qsl(parts.query)), self.headers, body.decode()
            )
            if status is not None:
                self.send_response(status)
                self.end_headers()
                self.wfile.write(json.dumps(content).encode())

        do_GET = do_POST = do_PUT = do_DELETE = respond  # noqa: N815

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


class Description:
    """The OpenADR 3.1 description, as a judge of JSON."""

    def __init__(self, folder):
        self.api, payloads = (
            yaml.load((folder / name).read_text(), yaml.CSafeLoader)
            for name in ("openadr3.yaml", "event-interval-payloads.schema.yaml")
        )
        self.payloads = payloads["definitions"]

    def require(self, name, content):
        schema = {"$ref": f"#/components/schemas/{name}", "components": self.api["components"]}
        jsonschema.Draft4Validator(schema).validate(content)
        assert set(content) <= set(self.api["components"]["schemas"][name]["properties"])
        for payload in (each for interval in content.get("intervals", ()) for each in interval["payloads"]):
            jsonschema.Draft7Validator(self.payloads[payload["type"]]).validate(payload["values"])
            assert payload["type"] in [each["payloadType"] for each in content["payloadDescriptors"]]


class OpenAdrServer:
    """Holds programs and events, and refuses what the description or the token flow does not allow."""

    def __init__(self, description, secret):
        self.description, self.secret = description, secret
        self.held, self.tokens, self.writes = {"programs": {}, "events": {}}, [], []
        self.down, self.loses_answer_to, self.expires_at = False, None, None
        self.token_url, self.today, self.listed = "auth/token", None, 0

    def __call__(self, method, path, query, headers, body):
        if self.down:
            return 503, {}
        try:
            return self.answer(method, path.removeprefix("/vtn"), query, headers, body)
        except (jsonschema.ValidationError, AssertionError, KeyError):
            return 400, {}

    def answer(self, method, path, query, headers, body):
        kind, _, number = path[1:].partition("/")
        route = self.description.api["paths"][
            f"/{kind}/{{{kind[:-1]}ID}}" if number and kind != "auth" else path
        ]
        assert set(query) <= {each["name"] for each in route[method.lower()].get("parameters", ())}
        if path == "/auth/server":
            return 200, {"tokenURL": self.token_url}
        if path == "/auth/token":
            self.description.require("clientCredentialRequest", form := dict(parse_qsl(body)))
            if form["client_secret"] != self.secret:
                return 401, {"error": "invalid_client", "error_description": body}
            self.tokens.append(f"token{len(self.tokens)}")
            return 200, {"access_token": self.tokens[-1], "token_type": "Bearer"}
        if self.expires_at == len(self.writes):
            self.tokens[-1], self.expires_at = "expired", None
        if headers.get("Authorization") not in [f"Bearer {token}" for token in self.tokens[-1:]]:
            return 401, {}
        if method == "GET":
            assert int(query["limit"]) <= 50
            found = [
                each for each in self.held[kind].values() if each.get("programID") == query.get("programID")
            ]
            if query.get("active") == "true" and self.today:
                found = [each for each in found if each["eventName"] >= self.today]
            self.listed += len(found)
            return 200, found[int(query["skip"]) :][: int(query["limit"])]
        return self.write(method, kind, number or f"id{len(self.writes)}", body)

    def write(self, method, kind, number, body):
        if method == "DELETE":
            content = self.held[kind].pop(number)
        else:
            self.description.require(f"{kind[:-1]}Request", content := json.loads(body))
            assert kind == "programs" or content["programID"] in self.held["programs"]
            self.held[kind][number] = content = {**content, "id": number}
        self.writes.append(method)
        return None if len(self.writes) == self.loses_answer_to else 201 if method == "POST" else 200, content
