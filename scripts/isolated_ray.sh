#!/usr/bin/env bash
# Runs a command where Ray can reach nothing but loopback, and ends all it started afterwards.
#   isolated_ray.sh local COMMAND...      Ray is left for the command to start
#   isolated_ray.sh cluster COMMAND...    a head with no cores and a second node, at $RAY_HEAD
set -euo pipefail
if [ -z "${MIGWO_ISOLATED:-}" ]; then
    [ "$(id -u)" = 0 ] || as_root=--map-root-user
    MIGWO_ISOLATED=1 exec unshare ${as_root:-} --net --pid --fork --kill-child --mount-proc bash "$0" "$@"
fi
ip link set lo up
# Without the second setting Ray takes a host name's address, which is not reachable from here.
export RAY_USAGE_STATS_ENABLED=0 RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=0
RAY_TMPDIR=$(mktemp -d /tmp/ray.XXXX)  # short, since it holds sockets
export RAY_TMPDIR
trap 'rm -rf "$RAY_TMPDIR"' EXIT
if [ "$1" = cluster ]; then
    export RAY_HEAD=127.0.0.1:6379 RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=1
    node=(--node-ip-address=127.0.0.1 --object-store-memory=100000000 --disable-usage-stats)
    (
        cd "$RAY_TMPDIR"  # as on a real cluster, the nodes do not start in the user's folder
        ray start --head --port=6379 --num-cpus=0 --include-dashboard=false "${node[@]}"
        ray start --address="$RAY_HEAD" --num-cpus=2 --num-gpus=1 "${node[@]}"
    ) > "$RAY_TMPDIR/start.log" 2>&1 || { cat "$RAY_TMPDIR/start.log" >&2; exit 1; }
fi
shift
"$@"
