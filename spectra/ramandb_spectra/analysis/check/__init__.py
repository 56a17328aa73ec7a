"""Whether a scan is the substance that it should be, and nothing else. `checker.Checker` is the entry."""
