#!/usr/bin/env bash
# Run a command that starts Ray, with nothing but loopback to talk to. Linux only.
set -euo pipefail
home=$(mktemp -d)
trap 'rm -rf "$home"' EXIT
# Without this file, Ray asks the cloud providers' metadata addresses where it is.
echo 'provider: {type: local}' > "$home/ray_bootstrap_config.yaml"
export XDG_CACHE_HOME=${XDG_CACHE_HOME:-$HOME/.cache}
export HOME=$home RAY_USAGE_STATS_ENABLED=0 RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=0
# Or `ray start --head` reports to its makers that usage statistics are off.
export RAY_USAGE_STATS_REPORT_URL=nowhere
unshare --net --map-root-user bash -c 'ip link set lo up && exec "$@"' isolated "$@"
