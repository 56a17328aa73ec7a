"""The RPCs as HTTP and JSON, derived from the .proto files. docs/how-to/http.md describes the routes."""
