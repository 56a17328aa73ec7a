"""Results drawn to picture files, a module for each topic. Matplotlib loads only when something is drawn."""
