"""A stand-in for W&B's server on loopback, to see what the real `wandb sync` sends for one run.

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
            self.server.store(json.loads(body))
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
        self.received, self.config, self.states = b"", None, []
        self.streams = defaultdict(dict)

    def rows(self, stream=HISTORY):
        return [json.loads(line) for _, line in sorted(self.streams[stream].items())]

    def store(self, message):
        for name, chunk in message.get("files", {}).items():
            self.streams[name].update(enumerate(chunk["content"], chunk["offset"]))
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
            self.config = given.get("config") or self.config
            run = {"id": "r", "name": given["name"], "project": project}
            return {"upsertBucket": {"bucket": run}}
        if "createRunFiles" in query:
            files = [{"name": name, "uploadUrl": f"{self.url}/file"} for name in given["files"]]
            return {"createRunFiles": {"runID": "r", "uploadHeaders": [], "files": files}}
        return {"viewer": {"id": "u", "entity": "team"}}

    def stored_run(self, name):
        if self.config is None:
            return None

        def tail(stream):
            return [json.dumps(row) for row in self.rows(stream)[-1:]]

        return {
            "id": "r",
            "name": name,
            "config": self.config,
            "wandbConfig": '{"t": {}}',
            "summaryMetrics": next(iter(tail(SUMMARY)), "{}"),
            "logLineCount": 0,
            "historyLineCount": len(self.rows(HISTORY)),
            "eventsLineCount": len(self.rows(EVENTS)),
            "historyTail": json.dumps(tail(HISTORY)),
            "eventsTail": json.dumps(tail(EVENTS)),
        }

    def sync(self, *parts):
        """Run `wandb sync` against this server, and return what it printed."""
        login = {"WANDB_BASE_URL": self.url, "WANDB_API_KEY": "0" * 40, "WANDB_MODE": "online"}
        done = subprocess.run(
            [sys.executable, "-m", "wandb", "sync", *map(str, parts)],
            env=os.environ | login | {"WANDB_ERROR_REPORTING": "false", "no_proxy": "127.0.0.1"},
            cwd=parts[0].parent,
            capture_output=True,
            text=True,
            timeout=120,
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
