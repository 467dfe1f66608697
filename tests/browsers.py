"""One tab of Chromium or of Firefox, behind the same few methods.

Playwright cannot drive a Firefox that it did not build, so that is spoken to by WebDriver BiDi.
"""

import base64
import json
import re
import shutil
import subprocess
import time
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright
from websockets.sync.client import connect

_KEYS = {"Tab": "\ue004", "Enter": "\ue006", "Control": "\ue009", "ArrowDown": "\ue015"}
_A4 = {"width": 21.0, "height": 29.7}


def program(*names):
    found = next(filter(None, map(shutil.which, names)), None)
    if found is None:
        pytest.skip(f"{names[0]} is not on the PATH")
    return found


@contextmanager
def chromium():
    path = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


class Tab:
    """What both browsers share."""

    def wait_for(self, condition):
        ends = time.monotonic() + 20
        while not self.js(f"Boolean({condition})"):
            assert time.monotonic() < ends, condition
            time.sleep(0.05)

    def middle_of(self, selector):
        """Where an element is on the screen, once it is scrolled into view."""
        return self.js(
            f"""(() => {{
              const found = document.querySelector({json.dumps(selector)});
              found.scrollIntoView({{block: "center"}});
              const box = found.getBoundingClientRect();
              return [box.left + box.width / 2, box.top + box.height / 2].map(Math.round);
            }})()"""
        )

    def click(self, selector):
        self.click_at(*self.middle_of(selector))


class ChromiumTab(Tab):
    def __init__(self, browser):
        self._page = browser.new_context(offline=True).new_page()
        self.errors = []
        self._page.on("pageerror", self.errors.append)

    def open(self, path):
        self._page.goto(path.as_uri())

    def js(self, expression):
        return self._page.evaluate(expression)

    def resize(self, width, height):
        self._page.set_viewport_size({"width": width, "height": height})

    def click_at(self, x, y):
        self._page.mouse.move(x, y)
        self._page.wait_for_timeout(150)
        self._page.mouse.click(x, y)

    def press(self, key):
        self._page.keyboard.press(key)

    def wheel(self, x, y, down, with_control=False):
        self._page.mouse.move(x, y)
        if with_control:
            self._page.keyboard.down("Control")
        self._page.mouse.wheel(0, down)
        self._page.keyboard.up("Control")

    def spread_fingers(self, x, y):
        session = self._page.context.new_cdp_session(self._page)
        for kind, gap in (("touchStart", 20), ("touchMove", 45), ("touchMove", 80)):
            fingers = [{"x": x + side * gap, "y": y} for side in (-1, 1)]
            session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
        session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

    def pdf(self):
        return self._page.pdf(format="A4")


class FirefoxTab(Tab):
    def __init__(self, socket):
        self._socket = socket
        self.errors = []
        self._send("session.new", capabilities={})
        self._send("session.subscribe", events=["log.entryAdded"])
        self._context = self._send("browsingContext.create", type="tab")["context"]

    def open(self, path):
        self._send("browsingContext.navigate", context=self._context, url=path.as_uri(), wait="complete")

    def js(self, expression):
        script = f"JSON.stringify(({expression}) ?? null)"
        answer = self._send(
            "script.evaluate", expression=script, target={"context": self._context}, awaitPromise=False
        )
        assert answer["type"] == "success", answer
        return json.loads(answer["result"]["value"])

    def resize(self, width, height):
        self._send(
            "browsingContext.setViewport", context=self._context, viewport={"width": width, "height": height}
        )

    def click_at(self, x, y):
        move = {"type": "pointerMove", "x": round(x), "y": round(y)}
        press = [{"type": kind, "button": 0} for kind in ("pointerDown", "pointerUp")]
        self._act(
            {"type": "pointer", "id": "mouse", "actions": [move, {"type": "pause", "duration": 150}, *press]}
        )

    def press(self, key):
        self._key("keyDown", key)
        self._key("keyUp", key)

    def wheel(self, x, y, down, with_control=False):
        if with_control:
            self._key("keyDown", "Control")
        scroll = {"type": "scroll", "x": x, "y": y, "deltaX": 0, "deltaY": down}
        self._act({"type": "wheel", "id": "wheel", "actions": [scroll]})
        self._key("keyUp", "Control")

    def spread_fingers(self, x, y):
        def finger(side):
            first, *moves = ({"type": "pointerMove", "x": x + side * gap, "y": y} for gap in (20, 45, 80))
            actions = [
                first,
                {"type": "pointerDown", "button": 0},
                *moves,
                {"type": "pointerUp", "button": 0},
            ]
            return {
                "type": "pointer",
                "id": f"finger {side}",
                "parameters": {"pointerType": "touch"},
                "actions": actions,
            }

        self._act(finger(-1), finger(1))

    def pdf(self):
        return base64.b64decode(self._send("browsingContext.print", context=self._context, page=_A4)["data"])

    def _key(self, kind, key):
        self._act({"type": "key", "id": "keys", "actions": [{"type": kind, "value": _KEYS[key]}]})

    def _act(self, *sources):
        self._send("input.performActions", context=self._context, actions=sources)

    def _send(self, method, **params):
        self._socket.send(json.dumps({"id": 1, "method": method, "params": params}))
        while (message := json.loads(self._socket.recv(timeout=90)))["type"] == "event":
            if message["params"].get("type") == "javascript" and message["params"]["level"] == "error":
                self.errors.append(message["params"]["text"])
        assert message["type"] == "success", message
        return message["result"]


@contextmanager
def firefox_tab(profile):
    (profile / "user.js").write_text('user_pref("dom.w3c_touch_events.enabled", 1);', encoding="ascii")
    words = [
        program("firefox-esr", "firefox"),
        "--headless",
        "--profile",
        profile,
        "--remote-debugging-port",
        "0",
    ]
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        try:
            address = next(found[0] for line in process.stderr if (found := re.search(r"ws://\S+", line)))
            with connect(f"{address}/session", max_size=None, proxy=None) as socket:
                yield FirefoxTab(socket)
        finally:
            process.terminate()
