"""The web console: static pages, and the few routes through which they call the service."""
