"""The commands. Each reads its arguments, makes public SDK calls, and hands the results to a report."""
