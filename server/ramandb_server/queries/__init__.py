"""What is asked of a library. Nothing here writes."""
