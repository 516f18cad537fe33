#!/usr/bin/env bash
# usage: sbatch [SBATCH_OPTION...] launch/job.slurm COMMAND ARGUMENT...
#
#     sbatch --ntasks 64 launch/job.slurm triangulate coast.wkt -o mesh.npy
#
# The program is $CGMGEO, else cgmgeo on the PATH, else target/release/cgmgeo under the folder
# that the job is submitted from. Options given to sbatch override these:
#SBATCH --job-name=cgmgeo
#SBATCH --ntasks=2
#SBATCH --time=00:30:00
#SBATCH --output=cgmgeo-%j.log
set -euo pipefail

if (($# == 0)) || [[ -z ${SLURM_JOB_ID:-} ]]; then
    echo "usage: sbatch [SBATCH_OPTION...] launch/job.slurm COMMAND ARGUMENT..." >&2
    exit 2
fi
program=${CGMGEO:-$(command -v cgmgeo || echo "$PWD/target/release/cgmgeo")}

# srun has to speak the start-up protocol of the MPI that the program is linked with.
# SLURM_MPI_TYPE overrides this choice, and an MPI not known here gets the site's default.
if [[ -z ${SLURM_MPI_TYPE:-} ]]; then
    case $(ldd "$(command -v "$program")" 2>/dev/null) in
    *libopen-pal*) export SLURM_MPI_TYPE=pmix ;;
    *libmpich.so* | *libmpi.so.12*) export SLURM_MPI_TYPE=pmi2 ;;
    esac
fi
exec srun --kill-on-bad-exit "$program" "$@"
