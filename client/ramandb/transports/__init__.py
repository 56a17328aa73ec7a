"""The two ways that a message reaches the service: a call in this process, or gRPC."""
