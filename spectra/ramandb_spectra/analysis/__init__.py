"""What is asked of a scan beyond its name: mixtures, checks, amounts and maps."""
