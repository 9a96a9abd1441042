"""As much of the Hugging Face Hub as its client needs, on loopback."""

import base64
import hashlib
import json
import re
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import yaml

TOKEN = "hf_good"
NO_CREATE = {  # tokens that may write to a repository that exists, with the Hub's refusal
    "hf_jwt": (401, "This token lacks the scope to create a repository"),
    "hf_unpaid": (402, "This organisation's subscription has ended"),
    "hf_narrow": (403, "You don't have the rights to create a model under this namespace"),
}
PRIVATE_BY_DEFAULT = "clinic"
GATE = "Access to this model is restricted and you are not in the authorized list."
STORAGE = "Private repository storage limit reached"


class Hub(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.commits = {}  # repository -> [(id, files)]
        self.private = {}
        self.gated = set()
        self.xet = False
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

    def refuse(self, status, reason, **headers):
        self.reply(status, {"error": reason}, X_Error_Message=reason, **headers)

    @property
    def token(self):
        return self.headers.get("Authorization", "").removeprefix("Bearer ")

    def do_DELETE(self):
        request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if self.server.fault == "outage":
            return self.reply(503)
        repo = f"{request['organization']}/{request['name']}"
        del self.server.private[repo]
        self.server.commits.pop(repo, None)
        return self.reply(200)

    def do_POST(self):
        hub, body = self.server, self.rfile.read(int(self.headers["Content-Length"]))
        hub.requests.append(self.path)
        if hub.fault == "rate limit":
            return self.reply(429)
        if self.path == "/api/validate-yaml":
            return self.validate(json.loads(body)["content"])
        if self.token not in (TOKEN, *NO_CREATE):
            return self.refuse(401, "Invalid credentials in Authorization header")
        if self.path == "/api/repos/create":
            return self.create(json.loads(body))
        repo, action = re.fullmatch(r"/api/models/(.+)/(preupload|commit)/main", self.path).groups()
        if repo not in hub.private:
            return self.refuse(404, "Repository not found", X_Error_Code="RepoNotFound")
        if action == "preupload":
            files = json.loads(body)["files"]
            modes = [
                {"path": f["path"], "uploadMode": "regular", "shouldIgnore": False} for f in files
            ]
            return self.reply(200, {"files": modes})
        if hub.fault == "overtaken":
            hub.commit(repo, {"theirs.txt": b""})
        if hub.fault in ("storage", "overtaken", "outage"):
            return self.refuse(403, STORAGE) if hub.fault == "storage" else self.reply(500)
        items = [
            item["value"] for item in map(json.loads, body.splitlines()) if item["key"] == "file"
        ]
        oid = hub.commit(repo, {item["path"]: base64.b64decode(item["content"]) for item in items})
        return self.reply(200, {"commitOid": oid, "commitUrl": f"{hub.url}/{repo}/commit/{oid}"})

    def validate(self, card):
        metadata = yaml.safe_load(card.split("---\n")[1])
        if not has_null(metadata) and metadata.get("license") != "nonsense":
            return self.reply(200)
        return self.reply(400, {"errors": [{"message": "license is not allowed"}]})

    def create(self, request):
        if self.token in NO_CREATE:
            return self.refuse(*NO_CREATE[self.token])
        hub, repo = self.server, f"{request['organization']}/{request['name']}"
        status = 409 if repo in hub.private else 200
        private = request.get("private", request["organization"] == PRIVATE_BY_DEFAULT)
        if "visibility" in request:
            private = request["visibility"] == "private"
        hub.private.setdefault(repo, private)
        return self.reply(status, {"url": f"{hub.url}/{repo}"})

    def do_GET(self):
        hub = self.server
        hub.requests.append(self.path)
        if hub.fault == "rate limit":
            return self.reply(429)
        if hub.fault == "disabled":
            return self.refuse(403, "Access to this resource is disabled.")
        if (repo := self.path.split("?")[0].removeprefix("/api/models/")) in hub.private:
            names = {name for _, files in hub.commits.get(repo, []) for name in files}
            held = [{"rfilename": name} for name in (".gitattributes", *names)]
            return self.reply(200, {"id": repo, "private": hub.private[repo], "siblings": held})
        match = re.fullmatch(r"/(.+)/resolve/([^/]+)/(.+)", self.path)
        if not match or match[1] not in hub.commits:
            return self.reply(404, X_Error_Code="RepoNotFound")
        repo, revision, name = match.groups()
        if repo in hub.gated:
            return self.refuse(403 if self.token else 401, GATE, X_Error_Code="GatedRepo")
        found = [commit for commit in hub.commits[repo] if revision in ("main", commit[0])]
        if not found:
            return self.reply(404, X_Error_Code="RevisionNotFound")
        oid, files = found[-1]
        if name not in files:
            return self.reply(404, X_Error_Code="EntryNotFound", X_Repo_Commit=oid)
        content = files[name]
        headers = {"ETag": hashlib.sha1(content).hexdigest(), "X_Repo_Commit": oid}
        if name == "model.safetensors" and hub.xet:
            headers["X_Xet_Hash"] = hashlib.sha256(content).hexdigest()
            headers["X_Xet_Refresh_Route"] = f"{hub.url}/api/models/{repo}/xet-read-token/{oid}"
        if name == "model.safetensors" and self.command == "GET":
            content = {"cut": content[:50], "garbled": content[::-1]}.get(hub.fault, content)
        if resumed := re.fullmatch(r"bytes=(\d+)-", self.headers.get("Range", "")):
            headers["Content_Range"] = f"bytes {resumed[1]}-{len(content) - 1}/{len(content)}"
            return self.reply(206, content[int(resumed[1]) :], **headers)
        return self.reply(200, content, **headers)

    do_HEAD = do_GET
