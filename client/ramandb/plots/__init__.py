"""Results drawn to files or on axes, a module for each topic. Matplotlib loads only when something is drawn."""
