#!/usr/bin/env bash
# Runs `coneeps run` on all nodes of a Slurm job. Near its time limit the job requeues itself, and
# then resumes, as it does after pre-emption or the failure of a node.
#
#   sbatch [--nodes=N ...] slurm.sh PROBLEM [options of coneeps run]
#
# Submit it with `coneeps` on the PATH, from a folder that all nodes can reach.
#
#SBATCH --job-name=coneeps
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

most_requeues=50 # a simulation that outlasts the time limit would otherwise go round for ever
node_options=(
  --object-store-memory=1000000000 # not a share of the whole machine, which the job may not own
  --min-worker-port=0 --max-worker-port=0 --dashboard-agent-listen-port=0 # any that are free
)
worker_options=() # such as --resources='{"licence": 2}'

: "${1:?usage: sbatch slurm.sh PROBLEM [options of coneeps run]}"

# A token for this job alone. It travels in the environment, which other users cannot read.
RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=${RAY_AUTH_MODE:-token}
export RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=
export RAY_GRACEFUL_SHUTDOWN_DRAIN_TIMEOUT_S=0 # or each node would linger for 30 s
export RAY_kill_child_processes_on_worker_exit=0 # coneeps does, and gives them time to clean up

scratch=$(mktemp -d /tmp/coneeps.XXXXXX) # a short path, as it will hold sockets
head='' workers='' driver=''

stop() { # PID; returns its status
  kill "$1" 2>/dev/null || true
  wait "$1"
}

# shellcheck disable=SC2317 # called by the trap
finish() {
  local status=$?
  trap '' USR1 TERM
  for pid in $driver $workers $head; do stop "$pid" || true; done
  if ((status == 0 || status == 143)); then
    rm -rf "$scratch"
  else
    echo "Ray's logs are in $scratch on $SLURMD_NODENAME." >&2
  fi
}

# shellcheck disable=SC2317 # called by the trap
requeue() {
  if [[ $driver ]] && stop "$driver"; then exit 0; fi # it had just finished
  if ((${SLURM_RESTART_COUNT:-0} >= most_requeues)); then
    echo "Not requeued, after $most_requeues restarts. Submit the job again to resume." >&2
    exit 1
  fi
  scontrol requeue "$SLURM_JOB_ID"
  exit 143
}

trap finish EXIT
trap requeue USR1
trap 'exit 143' TERM # after pre-emption Slurm requeues the job itself; after scancel nobody should

host=$(scontrol show node "$SLURMD_NODENAME" | sed -n 's/.*NodeAddr=\([^ ]*\).*/\1/p')
ip=$(getent ahosts "$host" | awk 'NR == 1 { print $1 }')

# A head asks cloud metadata addresses where it runs, unless this file is in its home folder.
# It runs no simulations, so it can have a home of its own.
echo '{}' >"$scratch/ray_bootstrap_config.yaml"
export PYTHONUSERBASE=${PYTHONUSERBASE:-~/.local} XDG_CACHE_HOME=${XDG_CACHE_HOME:-~/.cache}

# Every node gets three tries: Ray gives up on one whose Python takes 15 s to load, as it may on a
# busy shared file system.
announced=$scratch/ray_current_cluster
for _ in 1 2 3; do
  HOME=$scratch ray start --block --head --node-ip-address="$ip" --port=0 --temp-dir="$scratch" \
    --num-cpus=0 --num-gpus=0 --include-dashboard=false --no-monitor "${node_options[@]}" >/dev/null &
  head=$!
  while [[ ! -s $announced ]] && kill -0 "$head" 2>/dev/null; do sleep 0.2; done
  if [[ -s $announced ]]; then break; fi
done
[[ -s $announced ]] || { echo "Ray's head did not start." >&2 && exit 1; }
address=$(<"$announced")

cpus=${SLURM_CPUS_PER_TASK:-1}
# Ray would offer evaluators the memory of the whole machine, which only --mem=0 asks for.
# A tenth of the job's is left for Ray itself.
mebibytes=${SLURM_MEM_PER_NODE:-$((${SLURM_MEM_PER_CPU:-0} * cpus))}
((mebibytes == 0)) || worker_options+=(--memory=$(((mebibytes << 20) * 9 / 10)))
# Each worker has a folder of its own, or those that share /tmp would race for a socket's name.
# shellcheck disable=SC2016 # for the inner shell
srun --nodes="$SLURM_JOB_NUM_NODES" --ntasks="$SLURM_JOB_NUM_NODES" --ntasks-per-node=1 \
  --cpus-per-task="$cpus" --export=ALL --wait=0 --kill-on-bad-exit=0 \
  bash -c 'for _ in 1 2 3; do ray start --block --temp-dir="$0/$SLURM_PROCID" "$@" && break; done' \
  "$scratch" --address="$address" --num-cpus="$cpus" \
  "${node_options[@]}" "${worker_options[@]}" >/dev/null &
workers=$!

coneeps run --address="$address" --node-wait=300 "$@" &
driver=$!

while kill -0 "$driver" 2>/dev/null; do
  if ! kill -0 "$head" 2>/dev/null || ! kill -0 "$workers" 2>/dev/null; then
    echo "Ray has ended before the run. Submit the job again to resume." >&2
    exit 1
  fi
  sleep 1
done
wait "$driver"
