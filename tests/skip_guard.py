"""`pytest --forbid-skips` fails whatever skips, so that a missing tool cannot hide a test from CI.

The reports are changed where they are made, so this holds in xdist's workers too.
"""

import pytest


def pytest_addoption(parser):
    parser.addoption("--forbid-skips", action="store_true", help="fail every test or module that skips")


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(item):
    return _fail_if_skipped((yield), item.config)


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report(collector):
    return _fail_if_skipped((yield), collector.config)


def _fail_if_skipped(report, config):
    if report.skipped and not hasattr(report, "wasxfail") and config.getoption("--forbid-skips"):
        report.outcome, report.longrepr = "failed", f"--forbid-skips is given. {report.longrepr[2]}"
    return report
