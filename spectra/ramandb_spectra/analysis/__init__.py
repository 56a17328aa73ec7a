"""What is asked of scans and libraries beyond a name: mixtures, checks, amounts, maps, audits and evaluations."""
