"""Looking at a page in headless Chromium."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --window-size=1200,900 --dump-dom"
)
_HOST = """<!DOCTYPE html><meta charset="utf-8"><iframe width="{width}" height="800" srcdoc="{page}"></iframe>
<script>
const frame = document.querySelector("iframe");
onload = () => {{
  const page = frame.contentDocument;
  const all = (selector) => [...page.querySelectorAll(selector)];
  const texts = (selector) => all(selector).map((element) => element.textContent);
  let answer;
  try {{ answer = {{ value: (() => {{ {script} }})() }}; }} catch (error) {{ answer = {{ error: error.stack }}; }}
  document.body.textContent = "ANSWER" + JSON.stringify(answer);
}};
</script>"""


def evaluate(page, script, scratch, *, width=1100):
    """What the body of a JavaScript function returns; it can use `page`, `frame`, `all(css)` and `texts(css)`."""
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("needs Chromium or Chrome on PATH")
    # A frame can be narrower than any window, and one with srcdoc is open to the scripts of its host.
    host = scratch / "host.html"
    host.write_text(_HOST.format(width=width, page=html.escape(page.read_text("utf-8")), script=script), "utf-8")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [browser, *_FLAGS.split(), *as_root, f"--user-data-dir={scratch / 'profile'}", host.as_uri()]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180, check=True)
    answer = json.loads(html.unescape(re.search(r"<body>ANSWER(.*)</body>", done.stdout, re.DOTALL)[1]))
    assert "error" not in answer, answer["error"]
    return answer["value"]
