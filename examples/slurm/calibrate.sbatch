#!/bin/bash
# Calibrates every node of the allocation, each with nothing else on it, and draws the fleet.
#
#   sbatch --nodes=32 calibrate.sbatch [FOLDER [OPTION FOR calibrate]...]
#   sbatch --nodes=4 --nodelist='node[01-04]' calibrate.sbatch results --budget 30s
#
# FOLDER gets one folder per node, and fleet.html. All nodes must see it, and the binary, which is
# $CONTEND or `contend` on PATH.
#
#SBATCH --job-name=contend
#SBATCH --output=contend-%j.log
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --ntasks-per-node=1
#SBATCH --time=00:15:00
# One node that goes down must not end the job for the others.
#SBATCH --no-kill
set -euo pipefail

contend=$(command -v "${CONTEND:-contend}") || {
  echo "contend is not on PATH; set CONTEND to the binary's path" >&2
  exit 2
}
folder=${1:-contend-$SLURM_JOB_ID}
shift $(($# > 0))

# An earlier run's result must not pass for this one's, so it is kept under another name.
set_aside() {
  if [ -e "$1" ]; then mv --backup=numbered --no-target-directory -- "$1" "$1.earlier"; fi
}

# A node that then writes no profile has none, and the report names it.
node_folders=()
for node in $(scontrol show hostnames "$SLURM_JOB_NODELIST"); do
  mkdir -p -- "$folder/$node"
  for file in profile.json measurements.csv report.html; do set_aside "$folder/$node/$file"; done
  node_folders+=("$folder/$node")
done
set_aside "$folder/fleet.html"

# One task a node, with all of the node's cores and bound to none: contend pins its own workers.
status=0
# shellcheck disable=SC2016  # Each node expands its own name.
srun --whole --cpu-bind=none --mem-bind=none --kill-on-bad-exit=0 --wait=0 --no-kill --label \
  bash -c 'exec "$1" calibrate --out="$2/$SLURMD_NODENAME" "${@:3}"' calibrate \
  "$contend" "$folder" "$@" || status=$?

"$contend" report --out="$folder/fleet.html" -- "${node_folders[@]}"
exit "$status"
