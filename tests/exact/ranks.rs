//! Where the ranks of a test's job run: on threads, and under `mpirun` as processes too.

use cgmgeo::{Comm, on_threads};
use std::fmt::Debug;

/// Each rank's share of what `job` gives.
///
/// Under `mpirun` every process runs the whole test. The job then gets no more ranks than there are
/// processes, and each of those must find the very share that goes to the test's oracle.
pub fn on_ranks<R: Debug + Send>(ranks: usize, job: impl Fn(&Comm) -> R + Sync) -> Vec<R> {
    #[cfg(feature = "mpi")]
    if let Some(processes) = crate::mpirun::processes() {
        let ranks = ranks.min(processes);
        let shares = on_threads(ranks, &job);
        if let Some(comm) = crate::mpirun::first_processes(ranks) {
            // As text, in which −0 is not 0.
            let [found, expected] = [&job(&comm), &shares[comm.rank()]].map(|r| format!("{r:?}"));
            assert_eq!(found, expected, "process {} of {ranks}", comm.rank());
        }
        return shares;
    }
    on_threads(ranks, job)
}
