"""Run a script in a page in headless Chromium, with no network."""

import html
import json
import os
import re
import shutil
import subprocess

BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--virtual-time-budget=60000",
]
RUNNER = """<script>
async function until(isDone) {
  for (let i = 0; i < 400 && !isDone(); i++) await new Promise((go) => setTimeout(go, 50));
  if (!isDone()) throw new Error(`Waited in vain for ${isDone}`);
}
(async () => { SCRIPT })().catch((error) => ({ error: `${error}` })).then((answer) => {
  document.body.innerHTML = "<pre id=answer></pre>";
  document.body.firstChild.textContent = JSON.stringify(answer);
});
</script>"""


def run_in_page(page, script, folder):
    """Give what the script returns. It may ``await until(condition)``."""
    path = folder / "driven.html"
    path.write_text(page.replace("</body>", RUNNER.replace("SCRIPT", script) + "</body>"), "utf-8")
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0  # Chromium's sandbox refuses root.
    own = [f"--user-data-dir={folder / 'profile'}", *(["--no-sandbox"] if is_root else [])]
    command = [BROWSER, *FLAGS, *own, "--dump-dom", path.as_uri()]
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True)
    answer = json.loads(html.unescape(re.search(r'id="answer">(.*?)</pre>', shown.stdout)[1]))
    assert "error" not in answer, answer
    return answer
