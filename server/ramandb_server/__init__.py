"""The log, its projections, the engine and the ways to serve it. Nothing here is public: use `ramandb`."""
