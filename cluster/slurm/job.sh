#!/usr/bin/env bash
# Runs ray-de on a job's nodes. Before the time limit it stops, requeues itself and resumes.
#
#   sbatch [OPTIONS] cluster/slurm/job.sh run|campaign FILE --run-dir DIR [FLAGS]
#
#SBATCH --job-name=ray-de
#SBATCH --ntasks-per-node=1
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

fail() {
  echo "job.sh: $*" >&2
  exit 2
}

# Reads the nodes' output until $1 of them have started, and notes the head's address.
await_nodes() {
  local left=$1 line
  while ((left)); do
    read -r -t 300 line || fail "Ray did not start on every node"
    if [[ $line =~ --address=\'(.+)\' ]]; then export RAY_ADDRESS=${BASH_REMATCH[1]}; fi
    case $line in
      *" --block") left=$((left - 1)) ;;
      *INFO* | *SUCC*) ;;
      *) echo "$line" ;;
    esac
  done
}

# Starts a head on this node, and a worker on each of the job's other nodes.
start_cluster() {
  local script=${RAY_DE_CLONE:-$SLURM_SUBMIT_DIR}/cluster/machines/node.py
  [[ -f $script ]] || fail "there is no $script; set RAY_DE_CLONE to a clone of Ray-DE"
  export RAY_AUTH_MODE=token RAY_AUTH_TOKEN_PATH=$HOME/.ray/slurm-$SLURM_JOB_ID
  unset RAY_AUTH_TOKEN
  trap stop_cluster EXIT

  local count=$((SLURM_JOB_NUM_NODES - 1)) ip
  local others=(srun --nodes="$count" --ntasks="$count" --exclude="$SLURMD_NODENAME" --whole)
  # Each node counts its own share, and takes free ports, since other jobs may be on it too.
  # shellcheck disable=SC2016
  local node=(sh -c 'exec python3 "$@" --num-cpus="$SLURM_CPUS_ON_NODE"' node "$script"
    --min-worker-port=0 --max-worker-port=0 --dashboard-agent-listen-port=0)
  ip=$("${others[@]}" printenv SLURM_LAUNCH_NODE_IPADDR | tail -n 1) # as the others see us

  exec 3< <(exec "${node[@]}" --ip="$ip" --port=0)
  head=$!
  await_nodes 1 <&3
  exec 4< <(exec "${others[@]}" --kill-on-bad-exit=0 --wait=0 "${node[@]}" --join="$RAY_ADDRESS")
  workers=$!
  await_nodes "$count" <&4
  echo "job.sh: Ray is at $RAY_ADDRESS, on $SLURM_JOB_NODELIST"
}

# Ends the workers and then the head, and removes the job's token.
stop_cluster() {
  trap - EXIT
  scancel --signal=TERM "$SLURM_JOB_ID" || true # reaches the workers' step, and not this script
  [[ -z $workers ]] || wait "$workers" || true
  [[ -z $head ]] || { kill "$head" && wait "$head"; } || true
  rm -f "$RAY_AUTH_TOKEN_PATH"
}

[[ -v SLURM_JOB_ID ]] || fail "submit this with sbatch"
command -v ray-de >/dev/null || fail "ray-de is not on PATH; activate its environment, then submit"
[[ ${1-} == resume || " $*" =~ " --run-dir"[\ =] ]] || fail "give --run-dir, to resume from"

head='' workers='' driver='' signal=''
trap 'signal=USR1; [[ -z $driver ]] || kill "$driver" || true' USR1 # time is nearly up
trap 'signal=TERM' TERM # cancelled or preempted: SLURM tells the driver too, and decides what follows

export RAY_ADDRESS=local # the embedded Ray, which keeps to the allocation
((SLURM_JOB_NUM_NODES == 1)) || start_cluster
[[ -z $signal ]] || fail "stopped before the run began; is --time well above --signal's margin?"

ray-de "$@" &
driver=$!
# A trap cuts a wait short, so the status is taken once the driver has really ended.
while kill -0 "$driver" 2>/dev/null; do wait "$driver" || true; done
wait "$driver" && status=0 || status=$?
driver=''
((SLURM_JOB_NUM_NODES == 1)) || stop_cluster

if [[ $signal == USR1 && $status == 143 ]]; then
  ((${SLURM_RESTART_COUNT:-0} < ${RAY_DE_REQUEUES:-50})) || fail "out of requeues; submit it again"
  echo "job.sh: time is nearly up; requeueing"
  scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
