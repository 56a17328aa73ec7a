"""The index spread over Ray actors. Loaded only by `serve --ray`."""
