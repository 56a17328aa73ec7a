"""The .proto files and the modules generated from them by `make stubs`."""
