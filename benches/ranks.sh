#!/usr/bin/env bash
# Times the passes over field.npy, which examples/write_field.rs writes, on 1 and 2 single-threaded ranks.
# Its argument is a command built with the feature mpi. It needs Linux, Open MPI and GNU time.
set -euo pipefail
export COMMAND=${1:-gasnitrom} RAYON_NUM_THREADS=1

# OpInf with one ridge takes milliseconds, so the time is that of reducing the data and lifting the model.
rank() {
  /usr/bin/time -f '%e s, %M KB' -o "rank$OMPI_COMM_WORLD_RANK.time" "$COMMAND" fit field.npy --dt 0.05 \
    --layout time-rows --rank 10 --method opinf --penalty 1e-9 -o field.npz >/dev/null 2>&1
  echo "  rank $OMPI_COMM_WORLD_RANK: $(cat "rank$OMPI_COMM_WORLD_RANK.time"), $(awk '/rchar/ {print $2}' /proc/$$/io) bytes read"
  rm "rank$OMPI_COMM_WORLD_RANK.time"
}
export -f rank

for ranks in 1 2 1 2 1 2; do
  echo "mpirun -n $ranks"
  mpirun -n "$ranks" bash -ec rank | sort
done
