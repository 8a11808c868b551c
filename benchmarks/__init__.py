"""The figures of docs/performance.md and docs/methods.md. Run them with `make bench`."""
