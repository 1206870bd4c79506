"""Stands in for the models of codex, opencode and gemini, on the loopback interface.

    model.py PORT_FILE < CALLS

CALLS is a JSON list of [TOOL, ARGUMENTS]. Each request that offers tools is answered with the next
call, and once they are used up with the word "finished". The port is written to PORT_FILE.
"""

import http.server
import json
import os
import sys

calls = json.load(sys.stdin)


def for_codex(call, name):
    if not call:
        item = dict(type="message", role="assistant", content=[dict(type="output_text", text="finished")])
    elif isinstance(call[1], str):
        item = dict(type="custom_tool_call", call_id=name, name=call[0], input=call[1])
    else:
        item = dict(type="function_call", call_id=name, name=call[0], arguments=json.dumps(call[1]))
    return [
        dict(type="response.output_item.done", item=item),
        dict(type="response.completed", response=dict(id=name)),
    ]


def for_opencode(call, name):
    delta = dict(content="finished")
    if call:
        function = dict(name=call[0], arguments=json.dumps(call[1]))
        delta = dict(tool_calls=[dict(index=0, id=name, type="function", function=function)])
    reason = "tool_calls" if call else "stop"
    return [dict(id=name, choices=[dict(index=0, delta=delta, finish_reason=reason)])]


def for_gemini(call, _name):
    part = dict(functionCall=dict(name=call[0], args=call[1])) if call else dict(text="finished")
    return [dict(candidates=[dict(content=dict(role="model", parts=[part]), finishReason="STOP")])]


class Model(http.server.BaseHTTPRequestHandler):
    def do_POST(self):
        request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        name = f"call{len(calls)}"
        asks_for_title = "format" in request.get("text", {})
        call = calls.pop(0) if calls and request.get("tools") and not asks_for_title else None
        dialects = {"responses": for_codex, "completions": for_opencode}
        events = dialects.get(self.path.rpartition("/")[2], for_gemini)(call, name)
        self.send_response(200)
        self.send_header("Content-Type", "text/event-stream")
        self.end_headers()
        self.wfile.write("".join(f"data: {json.dumps(event)}\n\n" for event in events).encode())


server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Model)
with open(sys.argv[1] + ".new", "w") as file:
    print(server.server_port, file=file)
os.rename(file.name, sys.argv[1])
server.serve_forever()
