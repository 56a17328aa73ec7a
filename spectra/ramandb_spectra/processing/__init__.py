"""The user's processing steps. `operations` has the functions, and `steps` their names on the command line."""
