"""The command line. `main.MODULES` says which module holds each command."""
