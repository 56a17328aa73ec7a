"""Make console.png from the demo's simulated data: python -m docs.console_picture"""

import tempfile
from pathlib import Path

import numpy as np

from ramandb.cli.commands.demo import demo
from ramandb.demo import simulation
from ramandb_spectra.core.axis import raman_shifts
from tests.browsing import chromium, console_of, drop

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder, scan = Path(scratch, "demo"), Path(scratch, "simulated-tablet.txt")
        demo(folder)
        np.savetxt(scan, np.column_stack(raman_shifts(simulation.Spectrometer(seed=1).scan(simulation.NEW_SUBSTANCE))))
        with console_of(folder) as console, chromium() as browser:
            page = browser.new_page(viewport={"width": 1360, "height": 850}, device_scale_factor=1.5)
            page.goto(console.url)
            drop(page, scan)
            page.get_by_role("button", name="Offset").click()
            page.get_by_text("−1", exact=True).wait_for()
            page.mouse.move(0, 0)
            page.screenshot(path=Path(__file__).with_name("console.png"))
