#!/usr/bin/env bash
# Runs ray-de on a job's nodes. Before the time limit it stops, requeues itself and resumes.
#
#   sbatch [OPTIONS] cluster/slurm/job.sh run|campaign FILE --run-dir DIR [FLAGS]
#
# In a job array, %a in an argument stands for the task's index, and %A for the array's id.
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

# Sets what srun and mpirun read when an objective starts them.
prepare_launchers() {
  export SLURM_OVERLAP=1                               # the workers' step holds all of the job
  export SLURM_TASKS_PER_NODE=$SLURM_JOB_CPUS_PER_NODE # mpirun's slots
  unset SLURM_NTASKS_PER_NODE SLURM_GPUS               # they describe the job, and not such a step
}

# Becomes node.py, at $1. It counts its own share, and takes free ports, as other jobs may be here too.
run_node() {
  prepare_launchers
  exec python3 "$@" --num-cpus="$SLURM_CPUS_ON_NODE" \
    ${SLURM_GPUS_ON_NODE:+--num-gpus="$SLURM_GPUS_ON_NODE"} \
    --min-worker-port=0 --max-worker-port=0 --dashboard-agent-listen-port=0
}

# Starts a head on this node, and a worker on each of the job's other nodes.
start_cluster() {
  local script=${RAY_DE_CLONE:-$SLURM_SUBMIT_DIR}/cluster/machines/node.py
  [[ -f $script ]] || fail "there is no $script; set RAY_DE_CLONE to a clone of Ray-DE"
  export RAY_AUTH_MODE=token RAY_AUTH_TOKEN_PATH=$HOME/.ray/slurm-$SLURM_JOB_ID
  unset RAY_AUTH_TOKEN
  trap stop_cluster EXIT

  # The steps span all nodes, since each asks for all the GPUs of `sbatch --gpus`. Here they do nothing.
  local elsewhere ip
  # shellcheck disable=SC2016
  elsewhere=(srun --nodes="$SLURM_JOB_NUM_NODES" --ntasks="$SLURM_JOB_NUM_NODES" --whole
    --kill-on-bad-exit=0 --wait=0
    bash -c "$(declare -f prepare_launchers run_node)"'; [[ $SLURMD_NODENAME == "$0" ]] || "$@"'
    "$SLURMD_NODENAME")
  ip=$("${elsewhere[@]}" printenv SLURM_LAUNCH_NODE_IPADDR | tail -n 1) # as the others see us

  exec 3< <(run_node "$script" --ip="$ip" --port=0)
  head=$!
  await_nodes 1 <&3
  exec 4< <(exec "${elsewhere[@]}" run_node "$script" --join="$RAY_ADDRESS")
  workers=$!
  await_nodes $((SLURM_JOB_NUM_NODES - 1)) <&4
  echo "job.sh: Ray is at $RAY_ADDRESS, on $SLURM_JOB_NODELIST"
}

# Ends the workers and then the head, and removes the job's token.
stop_cluster() {
  trap - EXIT
  scancel --signal=TERM "$job" || true # reaches the workers' step, and not this script
  [[ -z $workers ]] || wait "$workers" || true
  [[ -z $head ]] || { kill "$head" && wait "$head"; } || true
  rm -f "$RAY_AUTH_TOKEN_PATH"
}

[[ -v SLURM_JOB_ID ]] || fail "submit this with sbatch"
command -v ray-de >/dev/null || fail "ray-de is not on PATH; activate its environment, then submit"
[[ ${1-} == resume || " $*" =~ " --run-dir"[\ =] ]] || fail "give --run-dir, to resume from"

job=$SLURM_JOB_ID
if [[ -v SLURM_ARRAY_TASK_ID ]]; then
  job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID # one task's SLURM_JOB_ID names the whole array
  set -- "${@//%a/$SLURM_ARRAY_TASK_ID}"
  set -- "${@//%A/$SLURM_ARRAY_JOB_ID}"
fi

head='' workers='' driver='' signal=''
trap 'signal=USR1; [[ -z $driver ]] || kill "$driver" || true' USR1 # time is nearly up
trap 'signal=TERM' TERM # cancelled or preempted: SLURM tells the driver too, and decides what follows

export RAY_ADDRESS=local # the embedded Ray, which keeps to the allocation
((SLURM_JOB_NUM_NODES == 1)) || start_cluster
[[ -z $signal ]] || fail "stopped before the run began; is --time well above --signal's margin?"

prepare_launchers # only now, since a step that may overlap can miss some of the job's GPUs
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
  scontrol requeue "$job"
fi
exit "$status"
