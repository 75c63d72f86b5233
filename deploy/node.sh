#!/usr/bin/env bash
# Makes this machine a node of a Ray cluster, until Ctrl-C or SIGTERM.
#
#   node.sh head [OPTION ...]         on the machine that keeps the run folder
#   node.sh HEAD:6379 [OPTION ...]    on each machine that simulates; that may include the head's
#
# Options go to `ray start`. Every machine needs the same token: see docs/clusters.md.
set -euo pipefail

role=${1:?usage: node.sh head|HEAD:PORT [options of ray start]}
shift

export RAY_AUTH_MODE=${RAY_AUTH_MODE:-token} RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=
export RAY_GRACEFUL_SHUTDOWN_DRAIN_TIMEOUT_S=0 # or Ctrl-C would take 30 s
export RAY_kill_child_processes_on_worker_exit=0 # coneeps does, and gives them time to clean up

# This stops, with the remedy, if there is no token. An unknown command gives 2.
[[ $RAY_AUTH_MODE == disabled ]] || ray get-auth-token >/dev/null || {
  (($? != 2)) || echo "node.sh: Ray has no tokens before 2.52, so whoever can reach this node could" \
    "run programs as you. Upgrade it or, on a network that you trust, set RAY_AUTH_MODE=disabled." >&2
  exit 1
}

# Ray's sockets lie in here, and their paths end at 107 bytes.
temporary=${RAY_TMPDIR:-${TMPDIR:-/tmp}}
((${#temporary} <= 36)) || export RAY_TMPDIR=/tmp

home=$(mktemp -d)
trap 'jobs -p | xargs -r kill 2>/dev/null || true; wait; rm -rf "$home"' EXIT
trap 'exit 130' INT
trap 'exit 143' TERM

if [[ $role == head ]]; then
  # A head asks cloud metadata addresses where it runs, unless this file is in its home folder.
  # It runs no simulations, so it can have a home of its own.
  echo '{}' >"$home/ray_bootstrap_config.yaml"
  export RAY_AUTH_TOKEN_PATH=${RAY_AUTH_TOKEN_PATH:-~/.ray/auth_token}
  export PYTHONUSERBASE=${PYTHONUSERBASE:-~/.local} XDG_CACHE_HOME=${XDG_CACHE_HOME:-~/.cache}
  HOME=$home ray start --block --head --num-cpus=0 --num-gpus=0 --include-dashboard=false "$@" &
  wait $!
  exit
fi

# Ray ends a node that has lost its head for about a minute, and nothing would bring it back.
while true; do
  ray start --block --address="$role" "$@" &
  wait $! || (($? != 2)) || exit 2 # a mistyped option will not get better
  echo "node.sh: this node is out of the cluster; joining again in 5 s." >&2
  sleep 5 &
  wait $!
done
