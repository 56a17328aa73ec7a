"""Who may call, in what role, and from where."""
