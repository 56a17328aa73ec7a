"""The console's Library page at 100,000 references, beside 1,000: python -m benchmarks.console [FOLDER]

The references are short simulated spectra, two to a substance. A FOLDER keeps them for the next run. Each time is
taken in headless Chromium, from the action until the frame after the new rows are in the page.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import ramandb
from tests.browsing import chromium, console_of

SIZES = 1_000, 100_000
REPEATS = 9
_AXIS = np.linspace(400, 560, 64)
_TIMED = """([selector, value, watched]) => new Promise((resolve) => {
    const control = document.querySelector(selector), start = performance.now();
    new MutationObserver((_, observer) => {
        observer.disconnect();
        requestAnimationFrame(() => resolve(performance.now() - start));
    }).observe(document.querySelector(watched), { childList: true });
    if (value === null) return control.click();
    control.value = value;
    control.dispatchEvent(new Event("input"));
})"""
_ROWS = ".library > .card > .scroll"
ACTIONS = {
    "next page": lambda n: (".pager button:last-child", None, _ROWS),
    "open a reference": lambda n: (f".library .choice:nth-child({n + 2})", None, ".library .legend"),
    "find by name": lambda n: (".search label:nth-child(1) input", f"ted {n + 11}", _ROWS),
    "find by metadata": lambda n: (".search label:nth-child(2) input", f"batch={n}", _ROWS),
}


def simulated(number):
    rng = np.random.default_rng(number)
    y = (1 / (1 + ((_AXIS[:, None] - rng.uniform(420, 540, 3)) / 5) ** 2)).sum(axis=1) + rng.normal(0, 0.01, len(_AXIS))
    return ramandb.Spectrum(_AXIS, y, f"simulated {number // 2}", metadata={"batch": number % 50})


def measure(browser, folder, size):
    """Median milliseconds by action."""
    with console_of(folder) as console:
        console.db.add(map(simulated, range(console.db.status().references, size)))
        page, times = browser.new_page(), {}
        for name, action in ACTIONS.items():
            page.goto("about:blank")
            page.goto(f"{console.url}/#library")
            page.locator(".library .main-svg").first.wait_for()
            times[name] = np.median([page.evaluate(_TIMED, action(n)) for n in range(REPEATS)])
        page.close()
    return times


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, chromium() as opened:
        root = Path(sys.argv[1] if len(sys.argv) > 1 else scratch)
        small, large = (measure(opened, root / str(size), size) for size in SIZES)
    print(f"{'':<18}{SIZES[0]:>10,}{SIZES[1]:>10,}  ratio   (finding includes the 150 ms pause after typing)")
    for name in ACTIONS:
        print(f"{name:<18}{small[name]:>7.0f} ms{large[name]:>7.0f} ms{large[name] / small[name]:>7.1f}")
