#!/usr/bin/env bash
# A run on three hosts, with one link cut on the way and restored.
#
#   sudo env "PATH=$PATH" benchmarks/namespaces.sh [SECONDS_CUT]
#
# The hosts are network namespaces that are joined only to each other: a head, and two workers that
# cannot see the user's folder. Ray gives up on a node after about a minute, so the default of 90
# loses the node, and 10 only delays it. Needs Linux, root, iproute2 and nftables.
set -euo pipefail

seconds_cut=${1:-90}
[[ $seconds_cut =~ ^[1-9][0-9]*$ ]] || { echo "usage: $0 [SECONDS_CUT]" >&2 && exit 2; }
((EUID == 0)) || { echo "$0: only root can make network namespaces." >&2 && exit 2; }
hash ip nft unshare ray coneeps python

here=$(dirname "$(realpath "$0")")
net=192.0.2 # reserved for documentation
budget=$((250 + 2 * seconds_cut)) # of 1 s each: enough to outlast the cut and the return
work=$(mktemp -d /tmp/coneeps.XXXXXX)
made=()

# shellcheck disable=SC2317 # called by the trap
finish() {
  local status=$? name pids
  disown -a # or bash would report each kill
  for name in "${made[@]}"; do
    # Whatever is in a namespace was started there by this script.
    while pids=$(ip netns pids "$name") && [[ $pids ]]; do
      xargs kill -KILL <<<"$pids" 2>/dev/null || true
      sleep 0.1
    done
    ip netns delete "$name"
  done
  if ((status)); then echo "The logs are in $work." >&2; else rm -rf "$work"; fi
}
trap finish EXIT
trap 'exit 130' INT
trap 'exit 143' TERM

on() { # HOST COMMAND...
  ip netns exec "coneeps-$$-$1" "${@:2}"
}

make_host() { # HOST
  ip netns add "coneeps-$$-$1"
  made+=("coneeps-$$-$1")
  on "$1" ip link set lo up
}

plug_in() { # HOST NUMBER
  on "$1" ip address add "$net.$2/24" dev net0
  on "$1" ip link set net0 up
}

start_worker() { # HOST NUMBER
  make_host "$1"
  on head ip link add "to-$1" up master net0 type veth peer name net0 netns "coneeps-$$-$1"
  plug_in "$1" "$2"
  # An empty file system covers the head's folder, with the user's files and Ray's sockets.
  # shellcheck disable=SC2016 # for the inner shell
  HOST=$1 CALLS=$work/calls on "$1" unshare --mount \
    sh -c 'mount -t tmpfs none "$0" && cd / && exec setsid "$@"' "$work/head" \
    "$here/../deploy/node.sh" "$net.1:6379" --node-ip-address="$net.$2" --num-cpus=2 \
    --object-store-memory=100000000 &>"$work/$1.log" &
}

await() { # COMMAND...
  local deadline=$((SECONDS + 300))
  until "$@"; do
    ((SECONDS < deadline)) || { echo "Still waiting for: $*" >&2 && exit 1; }
    sleep 0.5
  done
}

# shellcheck disable=SC2317 # called by await
both_at_work() {
  kill -0 "$driver" 2>/dev/null || { echo "The run ended early." >&2 && exit 1; }
  (($(grep -c '^a ' "$work/calls") >= 10 && $(grep -c '^b ' "$work/calls") >= 10))
}

# node.sh switches Ray's outside requests off; the loopback-only setting would forbid workers.
unset RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex())')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token TMPDIR=$work

mkdir -p "$work/head/user"
cp "$here"/namespaces/{model,solver}.py "$work/head/user"
cd "$work/head/user"
touch "$work/calls"

make_host head
on head ip link add net0 type bridge
plug_in head 1
on head setsid "$here/../deploy/node.sh" head --node-ip-address="$net.1" \
  --temp-dir="$work/head/ray" --object-store-memory=100000000 &>"$work/head.log" &
await test -s "$work/head/ray/ray_current_cluster"

start_worker a 2
start_worker b 3
on head setsid -w timeout $((budget + 300)) coneeps run model.py --run-dir run --seed 1 \
  --algorithm cone --budget "$budget" --address "$net.1:6379" --node-wait 120 >&2 &
driver=$!
await both_at_work

echo "Cutting the link to worker a for $seconds_cut s." >&2
on a nft -f - <<'RULES'
table inet cut {
  chain in { type filter hook input priority 0; iifname "net0" drop; }
  chain out { type filter hook output priority 0; oifname "net0" drop; }
}
RULES
cut=$(date +%s.%N)
sleep "$seconds_cut"
restored=$(date +%s.%N)
on a nft delete table inet cut
echo "The link is back." >&2

wait "$driver"
python "$here/namespaces/audit.py" run "$work/calls" "$budget" "$cut" "$restored"
