"""How much is there: models that are fitted to standards of known composition."""
