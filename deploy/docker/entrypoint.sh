#!/bin/sh
# numba reads a cache only where it can also write, and the root file system may be read-only.
set -eu
if ! { mkdir -p "$NUMBA_CACHE_DIR" && cp -R "$(dirname "$0")/kernels/." "$NUMBA_CACHE_DIR"; }; then
    echo "streamsift: Cannot write to $NUMBA_CACHE_DIR. Mount a tmpfs or an emptyDir at /tmp." >&2
    exit 2
fi
exec streamsift "$@"
