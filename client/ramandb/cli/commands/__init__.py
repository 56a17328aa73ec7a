"""The commands, a module for each topic. Each reads its options, makes public SDK calls, and prints the results."""
