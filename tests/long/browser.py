"""Headless Chromium, driven by the DevTools protocol over a pipe."""

import base64
import contextlib
import json
import os
import select
import signal
import subprocess
import tempfile
import time

PATIENCE = 120
FLAGS = [
    "--headless",
    "--remote-debugging-pipe",
    "--no-sandbox",  # It starts neither as root nor in most containers, and the pages are the test's own.
    "--no-first-run",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-extensions",
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]
ALT, CONTROL = 1, 2


class Browser:
    """One tab."""

    def __init__(self):
        self.unread, self.calls, self.events, self.session = b"", 0, [], {}
        with contextlib.ExitStack() as stack:
            home = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
            self.log = stack.enter_context(tempfile.TemporaryFile())
            # Chromium reads descriptor 3 and writes 4, and Popen cannot number them.
            shell = ["sh", "-c", 'exec chromium "$@" 3<&0 4>&1 </dev/null >&2', "sh"]
            self.process = stack.enter_context(
                subprocess.Popen(
                    [*shell, *FLAGS, f"--user-data-dir={home}/profile", "about:blank"],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=self.log,
                    env={**os.environ, "HOME": home, "TMPDIR": home},
                    start_new_session=True,
                )
            )
            stack.callback(os.killpg, self.process.pid, signal.SIGKILL)
            tab = self.call("Target.createTarget", url="about:blank")
            self.session = self.call("Target.attachToTarget", flatten=True, **tab)
            for domain in ("Page", "Runtime", "Network", "Log"):
                self.call(f"{domain}.enable")
            self.close = stack.pop_all().close

    def receive(self, is_wanted):
        deadline = time.monotonic() + PATIENCE
        while True:
            while b"\0" not in self.unread:
                ready = select.select([self.process.stdout], [], [], max(deadline - time.monotonic(), 0))[0]
                data = os.read(self.process.stdout.fileno(), 1 << 20) if ready else b""
                if not data:
                    self.log.seek(0)
                    raise AssertionError(f"Chromium does not answer: {self.log.read()[-2000:]!r}")
                self.unread += data
            line, self.unread = self.unread.split(b"\0", 1)
            message = json.loads(line)
            if "method" in message:
                self.events.append(message)
            if message.get("method") == "Page.javascriptDialogOpening":
                raise AssertionError(f"the page opens a dialog: {message}")
            if is_wanted(message):
                return message

    def call(self, method, **params):
        self.calls += 1
        request = {"id": self.calls, "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(request).encode() + b"\0")
        self.process.stdin.flush()
        reply = self.receive(lambda message: message.get("id") == self.calls)
        assert "error" not in reply, f"{method}: {reply}"
        return reply["result"]

    def heard(self, method):
        return [event["params"] for event in self.events if event["method"] == method]

    def open(self, path, width=1400, height=850, scheme="light", scripts=True):
        screen = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **screen)
        self.call("Emulation.setEmulatedMedia", features=[{"name": "prefers-color-scheme", "value": scheme}])
        self.call("Emulation.setScriptExecutionDisabled", value=not scripts)
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        if not self.heard("Page.loadEventFired"):
            self.receive(lambda message: message.get("method") == "Page.loadEventFired")

    def evaluate(self, expression):
        reply = self.call("Runtime.evaluate", expression=expression, returnByValue=True, awaitPromise=True)
        assert "exceptionDetails" not in reply, f"{expression}: {reply}"
        return reply["result"].get("value")

    def each(self, selector, expression="e.textContent"):
        """The expression's value for each element `e` that matches and is displayed."""
        elements = f"[...document.querySelectorAll({json.dumps(selector)})]"
        displayed = f"{elements}.filter(e => e.checkVisibility({{visibilityProperty: true}}))"
        return self.evaluate(f"{displayed}.map(e => {expression})")

    def boxes(self, selector):
        return self.each(selector, "e.getBoundingClientRect().toJSON()")

    def press(self, key, modifiers=0):
        for kind in ("keyDown", "keyUp"):
            self.call("Input.dispatchKeyEvent", type=kind, key=key, modifiers=modifiers)

    def click(self, selector):
        self.each(selector, "e.scrollIntoView({block: 'nearest'})")
        (box,) = self.boxes(selector)
        point = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}
        for kind in ("mousePressed", "mouseReleased"):
            self.call("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **point)

    def screenshot(self, path):
        path.write_bytes(base64.b64decode(self.call("Page.captureScreenshot")["data"]))

    def requests(self):
        """Since the page was opened."""
        return [sent["request"]["url"] for sent in self.heard("Network.requestWillBeSent")]

    def errors(self):
        """What scripts threw and what the browser refused, since the page was opened."""
        logged = [added["entry"] for added in self.heard("Log.entryAdded")]
        return self.heard("Runtime.exceptionThrown") + [e for e in logged if e["level"] == "error"]
