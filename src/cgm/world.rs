//! MPI's life in a process that we own: start, finalize and abort. The library never does these.

use super::Comm;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::Communicator;

/// All the processes that a launcher started. Dropping it finalizes MPI, which waits for them all.
pub(crate) struct World {
    // Fields drop in this order, and a communicator must go before MPI does.
    pub comm: Comm,
    _universe: Universe,
}

impl World {
    /// Starts MPI. Collective, and once in a process.
    pub fn join() -> Self {
        // Another thread waits for signals, but never calls MPI.
        let started = mpi::initialize_with_threading(mpi::Threading::Funneled);
        let (universe, _) = started.expect("MPI is started once");
        Self { comm: Comm::from_mpi(&universe.world()), _universe: universe }
    }

    /// Ends every process of the job, without waiting for any.
    pub fn abort(status: u8) -> ! {
        SimpleCommunicator::world().abort(status.into())
    }

    /// The MPI library's name and version, such as `Open MPI v4.1.4`. MPI need not be started.
    pub fn library() -> String {
        let about = mpi::environment::library_version().unwrap_or_default();
        let name = about.split([',', '\n', '\0']).next().unwrap_or_default();
        name.split_whitespace().collect::<Vec<_>>().join(" ")
    }
}
