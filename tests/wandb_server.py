"""A stand-in for W&B's server on loopback, to see what the real client sends.

It answers what the client asks, and puts each line of a stream at the offset that comes with it.
"""

import gzip
import json
import os
import subprocess
import sys
import threading
from collections import defaultdict
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

HISTORY, EVENTS, SUMMARY = "wandb-history.jsonl", "wandb-events.jsonl", "wandb-summary.json"


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if self.headers.get("Content-Encoding") == "gzip":
            body = gzip.decompress(body)
        self.server.received += body
        answer = {}
        if self.path.endswith("/graphql"):
            answer = {"data": self.server.answer(json.loads(body))}
        elif self.path.endswith("/file_stream"):
            self.server.store(self.path.split("/")[-2], json.loads(body))
        content = json.dumps(answer).encode()
        self.send_response(200)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    do_PUT = do_POST

    def log_message(self, *args):
        pass


class Server(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.received, self.states = b"", []
        self.streams = defaultdict(dict)
        self.runs = defaultdict(dict)  # What each was last said to be, by its id.
        self.sweep, self.commands = None, []  # A sweep's YAML, and what its agent is to be told.
        self.views, self.artifacts = [], []

    @property
    def login(self):
        """The variables that make a client use this server."""
        address = {"WANDB_BASE_URL": self.url, "no_proxy": "127.0.0.1"}
        return address | {"WANDB_API_KEY": "0" * 40, "WANDB_MODE": "online"}

    def rows(self, stream=HISTORY, run="abc"):
        return [json.loads(line) for _, line in sorted(self.streams[run, stream].items())]

    def store(self, run, message):
        for name, chunk in message.get("files", {}).items():
            self.streams[run, name].update(enumerate(chunk["content"], chunk["offset"]))
        if message.get("preempting"):
            self.states.append("preempting")
        if message.get("complete"):
            self.states.append(message.get("exitcode", 0))

    def answer(self, request):
        query, given = request["query"], request.get("variables") or {}
        project = {"id": "p", "name": "clinical-eeg", "entity": {"id": "e", "name": "team"}}
        if "RunResumeStatus" in query:
            return {"model": project | {"bucket": self.stored_run(given["name"])}}
        if "upsertBucket" in query:
            self.runs[given["name"]] |= {key: value for key, value in given.items() if value}
            run = {"id": "r", "name": given["name"], "project": project}
            return {"upsertBucket": {"bucket": run}}
        if "createRunFiles" in query:
            files = [{"name": name, "uploadUrl": f"{self.url}/file"} for name in given["files"]]
            return {"createRunFiles": {"runID": "r", "uploadHeaders": [], "files": files}}
        if "SweepWithRuns" in query:
            return {"project": {"sweep": {"config": self.sweep, "runs": {"edges": []}}}}
        if "createAgent" in query:
            return {"createAgent": {"agent": {"id": "a"}}}
        if "agentHeartbeat" in query:
            is_idle = not json.loads(given["runState"])
            commands = [self.commands.pop(0)] if is_idle and self.commands else []
            return {"agentHeartbeat": {"agent": {"id": "a"}, "commands": json.dumps(commands)}}
        if "upsertView" in query:
            self.views.append(given)
            return {"upsertView": {"view": {"id": "v", "name": given["name"]}, "inserted": True}}
        if "createArtifact(" in query:
            self.artifacts.append(given.get("input", given))
            known = {"id": "m", "state": "COMMITTED", "artifactSequence": {"latestArtifact": None}}
            return {"createArtifact": {"artifact": known}}
        return {"viewer": {"id": "u", "entity": "team"}}

    def stored_run(self, name):
        if "config" not in self.runs.get(name, {}):
            return None

        def tail(stream):
            return [json.dumps(row) for row in self.rows(stream, name)[-1:]]

        return {
            "id": "r",
            "name": name,
            "config": self.runs[name]["config"],
            "wandbConfig": '{"t": {}}',
            "summaryMetrics": next(iter(tail(SUMMARY)), "{}"),
            "logLineCount": 0,
            "historyLineCount": len(self.rows(HISTORY, name)),
            "eventsLineCount": len(self.rows(EVENTS, name)),
            "historyTail": json.dumps(tail(HISTORY)),
            "eventsTail": json.dumps(tail(EVENTS)),
        }

    def sync(self, *parts):
        """Run `wandb sync` against this server, and return what it printed."""
        return self.client("sync", *parts, cwd=parts[0].parent)

    def client(self, *args, cwd=None):
        """Run `wandb` against this server, with this Python's `eeg` on the PATH."""
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        done = subprocess.run(
            [sys.executable, "-m", "wandb", *map(str, args)],
            env=os.environ | self.login | {"WANDB_ERROR_REPORTING": "false", "PATH": path},
            cwd=cwd,
            capture_output=True,
            text=True,
            timeout=300,
        )
        return done.stdout + done.stderr


@contextmanager
def wandb_server():
    with Server() as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
