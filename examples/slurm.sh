#!/bin/bash
# Two nodes of four GPUs. Submit it with: sbatch examples/slurm.sh
#SBATCH --job-name=mizoo
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4
#SBATCH --gpus-per-node=4
#SBATCH --cpus-per-task=4
#SBATCH --time=04:00:00
# On this signal the job requeues itself. After that, or pre-emption, it goes on from its last step.
#SBATCH --signal=SIGUSR1@120
#SBATCH --requeue
set -euo pipefail

# A folder that every node sees, so that each recording is cut once.
export MIZOO_CACHE="$PWD/mizoo-cache"

# One task per GPU: Lightning reads its rank from SLURM and starts no processes itself.
srun mizoo fit --config transfer/mmd --config multi-gpu \
    --data.dataset BNCI2014_001 --data.test '[9]' --data.batch_size 8 \
    --trainer.num_nodes "$SLURM_JOB_NUM_NODES" --trainer.devices "$SLURM_NTASKS_PER_NODE" \
    --trainer.default_root_dir "runs/$SLURM_JOB_ID" --out "decoders/$SLURM_JOB_ID"
