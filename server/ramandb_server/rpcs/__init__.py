"""The handlers: a module for each .proto file, and in it a function for each RPC."""
