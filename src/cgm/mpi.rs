//! Ranks as MPI processes. All of the crate's MPI calls are here.

use super::stamp::fresh_id;
use super::{Backend, Comm, Received, SendBuffer, Wire};
use crate::util::error::{Error, Result};
use bytemuck::{cast_slice, cast_slice_mut, zeroed_vec};
use mpi::collective::SystemOperation;
use mpi::datatype::PartitionMut;
use mpi::ffi;
use mpi::topology::{Color, SimpleCommunicator};
use mpi::traits::{AsRaw, Communicator, CommunicatorCollectives, Destination, Source};
use mpi::traits::{FromRaw, Root};
use std::mem::ManuallyDrop;

/// MPI counts are 32-bit, so longer messages go in pieces, which MPI keeps in order.
const LONGEST_MESSAGE: usize = 1 << 30;

pub(super) struct MpiGroup(ManuallyDrop<SimpleCommunicator>);

impl Drop for MpiGroup {
    fn drop(&mut self) {
        // Finalizing has freed the communicator, and MPI may not be called after it.
        if !mpi::environment::is_finalized() {
            // SAFETY: it is not used again.
            unsafe { ManuallyDrop::drop(&mut self.0) }
        }
    }
}

impl Comm {
    /// The ranks of a communicator of the `mpi` crate. Collective.
    ///
    /// The communicator is duplicated, so the caller's messages and ours cannot meet. MPI is
    /// called only from the calling thread. An error within MPI ends the job, whatever handler the
    /// caller's communicator has. `examples/own_communicator.rs` is a whole program.
    ///
    /// # Panics
    /// If it is an intercommunicator, whose ranks are in two groups.
    pub fn from_mpi(communicator: &impl Communicator) -> Self {
        assert!(!communicator.test_inter(), "a job needs an intracommunicator");
        Self::of_duplicate(communicator.duplicate())
    }

    /// As [`Comm::from_mpi`], from the communicator's Fortran handle: what `MPI_Comm_c2f` gives in
    /// C, `comm%MPI_VAL` in Fortran 2008 and `comm.py2f()` in mpi4py. The caller then need not use
    /// this crate's version of `mpi`, only the same MPI library. Collective.
    ///
    /// # Safety
    /// `handle` must be that of a live communicator, or of `MPI_COMM_NULL`. MPI's level of thread
    /// support must allow this thread to call it, now and whenever the `Comm` is used or dropped.
    ///
    /// # Errors
    /// MPI is not running, or the communicator is null, an intercommunicator or cannot be
    /// duplicated. The ranks do not tell each other of these.
    pub unsafe fn from_fortran_handle(handle: i32) -> Result<Self> {
        if !mpi::environment::is_initialized() || mpi::environment::is_finalized() {
            return Err(Error::usage("a communicator is needed, but MPI is not running"));
        }
        // SAFETY: MPI is running, the caller vouches for the handle, and the duplicate is ours.
        unsafe {
            let (theirs, mut own, mut is_inter) =
                (ffi::RSMPI_Comm_f2c(handle), ffi::RSMPI_COMM_NULL, 0);
            if theirs == ffi::RSMPI_COMM_NULL {
                return Err(Error::usage("the communicator is MPI_COMM_NULL"));
            }
            ffi::MPI_Comm_test_inter(theirs, &mut is_inter);
            if is_inter != 0 {
                return Err(Error::usage("a job needs an intracommunicator"));
            }
            // The caller's handler may return errors, as mpi4py's does.
            if ffi::MPI_Comm_dup(theirs, &mut own) != ffi::MPI_SUCCESS as i32 {
                return Err(Error::failed("MPI cannot duplicate the communicator"));
            }
            Ok(Self::of_duplicate(SimpleCommunicator::from_raw(own)))
        }
    }

    fn of_duplicate(own: SimpleCommunicator) -> Self {
        // A duplicate inherits the handler, and the `mpi` crate ignores the codes that calls return.
        // SAFETY: both handles are valid.
        unsafe { ffi::MPI_Comm_set_errhandler(own.as_raw(), ffi::RSMPI_ERRORS_ARE_FATAL) };
        let mut id = fresh_id();
        own.process_at_rank(0).broadcast_into(&mut id);
        Self::over(id, own)
    }

    fn over(id: u64, communicator: SimpleCommunicator) -> Self {
        let (rank, size) = (communicator.rank() as usize, communicator.size() as usize);
        Self::new(id, rank, size, Backend::Mpi(MpiGroup(ManuallyDrop::new(communicator))))
    }
}

impl MpiGroup {
    pub fn exchange<T: Wire>(&self, buffer: &SendBuffer<T>) -> Received<T> {
        let sending: Vec<usize> =
            (0..self.0.size() as usize).map(|rank| buffer.to(rank).len()).collect();
        let mut counts = vec![0; sending.len()];
        self.0.all_to_all_into(&sending[..], &mut counts[..]);
        let items = self.transfer(|rank| buffer.to(rank), &counts);
        Received { items, counts }
    }

    /// Sends `message(r)` to each rank `r`, and receives `counts[r]` items from it.
    fn transfer<'a, T: Wire>(
        &self,
        message: impl Fn(usize) -> &'a [T],
        counts: &[usize],
    ) -> Vec<T> {
        let (me, size) = (self.0.rank() as usize, counts.len());
        let mut items = zeroed_vec::<T>(counts.iter().sum());
        let mut unclaimed: &mut [u8] = cast_slice_mut(&mut items);
        mpi::request::scope(|scope| {
            let mut requests = Vec::new();
            for (rank, count) in counts.iter().enumerate() {
                let target = unclaimed.split_off_mut(..count * size_of::<T>()).expect("counted");
                if rank == me {
                    target.copy_from_slice(cast_slice(message(me)));
                    continue;
                }
                let sender = self.0.process_at_rank(rank as i32);
                let pieces = target.chunks_mut(LONGEST_MESSAGE);
                requests.extend(pieces.map(|piece| sender.immediate_receive_into(scope, piece)));
            }
            // Each rank starts with its successor, so that none is everyone's first target.
            for rank in (1..size).map(|step| (me + step) % size) {
                let receiver = self.0.process_at_rank(rank as i32);
                let pieces = cast_slice::<T, u8>(message(rank)).chunks(LONGEST_MESSAGE);
                requests.extend(pieces.map(|piece| receiver.immediate_send(scope, piece)));
            }
            requests.into_iter().for_each(|request| request.wait_without_status());
        });
        items
    }

    pub fn all_gather<T: Wire>(&self, mine: &[T]) -> Received<T> {
        let mut counts = vec![0; self.0.size() as usize];
        self.0.all_gather_into(&mine.len(), &mut counts[..]);
        let total: usize = counts.iter().sum();
        if total * size_of::<T>() > LONGEST_MESSAGE {
            return Received { items: self.transfer(|_| mine, &counts), counts };
        }
        let mut items = zeroed_vec::<T>(total);
        if total > 0 {
            let lengths: Vec<_> = counts.iter().map(|n| (n * size_of::<T>()) as i32).collect();
            let start = |end: &mut i32, length: &i32| Some(std::mem::replace(end, *end + length));
            let starts: Vec<_> = lengths.iter().scan(0, start).collect();
            let mut targets =
                PartitionMut::new(cast_slice_mut::<T, u8>(&mut items), lengths, starts);
            self.0.all_gather_varcount_into(cast_slice::<T, u8>(mine), &mut targets);
        }
        Received { items, counts }
    }

    pub fn sum_lists(&self, mine: &[u64]) -> Vec<u64> {
        let mut sums = vec![0; mine.len()];
        if !mine.is_empty() {
            self.0.all_reduce_into(mine, &mut sums[..], SystemOperation::sum());
        }
        sums
    }

    pub fn split(&self, id: u64, group: Option<usize>) -> Option<Comm> {
        let color = group.map_or_else(Color::undefined, |group| Color::with_value(group as i32));
        self.0.split_by_color(color).map(|group| Comm::over(id, group))
    }
}
