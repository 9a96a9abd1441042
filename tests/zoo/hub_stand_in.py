"""As much of the Hugging Face Hub as its client needs, on loopback."""

import base64
import hashlib
import json
import re
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import yaml

TOKEN = "hf_good"


class Hub(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.commits = {}  # repository -> [(id, files)]
        self.private = {}
        self.requests = []
        self.fault = None

    def commit(self, repo, files):
        history = self.commits.setdefault(repo, [])
        history.append((hashlib.sha1(repr((repo, len(history))).encode()).hexdigest(), files))
        return history[-1][0]


def has_null(value):
    children = (
        value.values() if isinstance(value, dict) else value if isinstance(value, list) else []
    )
    return value is None or any(map(has_null, children))


class Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def reply(self, status, body=None, **headers):
        content = body if isinstance(body, bytes) else json.dumps(body or {}).encode()
        self.send_response(status)
        for name, value in {"Content-Length": len(content), **headers}.items():
            self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(content)

    def do_POST(self):
        hub, body = self.server, self.rfile.read(int(self.headers["Content-Length"]))
        hub.requests.append(self.path)
        if hub.fault == "rate limit":
            return self.reply(429)
        if self.headers["Authorization"] != f"Bearer {TOKEN}":
            return self.reply(401, {"error": "Invalid credentials"})
        if self.path == "/api/repos/create":
            request = json.loads(body)
            repo = f"{request['organization']}/{request['name']}"
            status = 409 if repo in hub.private else 200
            hub.private.setdefault(
                repo, request.get("visibility") == "private" or bool(request.get("private"))
            )
            return self.reply(status, {"url": f"{hub.url}/{repo}"})
        if self.path == "/api/validate-yaml":
            metadata = yaml.safe_load(json.loads(body)["content"].split("---\n")[1])
            if has_null(metadata) or metadata.get("license") == "nonsense":
                return self.reply(400, {"errors": [{"message": "license is not allowed"}]})
            return self.reply(200)
        repo, action = re.fullmatch(r"/api/models/(.+)/(preupload|commit)/main", self.path).groups()
        if action == "preupload":
            files = json.loads(body)["files"]
            modes = [
                {"path": f["path"], "uploadMode": "regular", "shouldIgnore": False} for f in files
            ]
            return self.reply(200, {"files": modes})
        items = [
            item["value"] for item in map(json.loads, body.splitlines()) if item["key"] == "file"
        ]
        oid = hub.commit(repo, {item["path"]: base64.b64decode(item["content"]) for item in items})
        return self.reply(200, {"commitOid": oid, "commitUrl": f"{hub.url}/{repo}/commit/{oid}"})

    def do_GET(self):
        hub = self.server
        hub.requests.append(self.path)
        if hub.fault == "rate limit":
            return self.reply(429)
        if (repo := self.path.split("?")[0].removeprefix("/api/models/")) in hub.private:
            return self.reply(200, {"id": repo, "private": hub.private[repo]})
        match = re.fullmatch(r"/(.+)/resolve/([^/]+)/(.+)", self.path)
        if not match or match[1] not in hub.commits:
            return self.reply(404, X_Error_Code="RepoNotFound")
        repo, revision, name = match.groups()
        found = [commit for commit in hub.commits[repo] if revision in ("main", commit[0])]
        if not found:
            return self.reply(404, X_Error_Code="RevisionNotFound")
        oid, files = found[-1]
        if name not in files:
            return self.reply(404, X_Error_Code="EntryNotFound", X_Repo_Commit=oid)
        content = files[name]
        headers = {"ETag": hashlib.sha1(content).hexdigest(), "X_Repo_Commit": oid}
        if name == "model.safetensors" and self.command == "GET":
            content = {"cut": content[:50], "garbled": content[::-1]}.get(hub.fault, content)
        return self.reply(200, content, **headers)

    do_HEAD = do_GET
