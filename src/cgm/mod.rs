//! The coarse-grained multicomputer: ranks, and the operations that move data between them.
//!
//! Nothing here knows geometry. Every method of [`Comm`] that moves data is collective: all ranks
//! of the communicator must call it, in the same order.

mod bins;
mod blocks;
mod components;
#[cfg(debug_assertions)]
pub(crate) mod fault;
mod loan;
#[cfg(feature = "mpi")]
pub(crate) mod mpi;
mod route;
mod segmented;
mod sort;
mod stamp;
mod stats;
#[cfg(test)]
mod tests;
mod threads;
#[cfg(feature = "mpi")]
pub(crate) mod world;

pub(crate) use blocks::{Blocks, DistributedArray};
pub(crate) use components::components;
pub(crate) use route::Route;
pub(crate) use sort::rank_of;
pub(crate) use stamp::Stamp;
use stats::Stats;
pub use stats::Superstep;
pub use threads::on_threads;

use crate::util::error::{Error, Result};
use crate::util::hash::mix;
use crate::util::runs::{even_share, runs, starts_of};
use bytemuck::Pod;
use rand::{SeedableRng, rngs::Xoshiro256PlusPlus};
use serde::{Serialize, de::DeserializeOwned};
use std::{cell::Cell, cell::RefCell, fmt::Debug, ops::Range, rc::Rc};

/// The log target of a message that only one rank knows of, which need not be the first.
pub(crate) const FROM_ANY_RANK: &str = "cgmgeo::any_rank";

/// What can travel between ranks, as its bytes: numbers, [`Point`](crate::Point), arrays of these,
/// and any struct that derives `bytemuck::Pod`.
pub trait Wire: Pod + Send + Sync {}
impl<T: Pod + Send + Sync> Wire for T {}

/// One rank's view of the ranks that work on a job together.
///
/// Get one from [`Comm::alone`], [`on_threads`], `Comm::from_mpi` or `Comm::from_fortran_handle`.
///
/// It also offers the model's own operations, from which the jobs are built: [sort](Comm::sort_by),
/// [all-to-all broadcast](Comm::all_gather), [exchange](Comm::exchange),
/// [scan](Comm::exclusive_scan), [reduction](Comm::all_reduce) and [fetch by id](Comm::fetch).
/// Each is *collective*: every rank must call it, in the same order. A *round* is one collective
/// movement of data. The counts of rounds are this version's: another may take more or fewer.
/// Costs are upper bounds for one rank among p. A function passed to an operation must be the same
/// on all ranks, and call no collective. `examples/own_superstep.rs` is a whole program.
pub struct Comm {
    rank: usize,
    size: usize,
    backend: Backend,
    /// The last number given to a group or a structure.
    last_id: Cell<u64>,
    /// Shared with the groups split from this communicator.
    stats: Rc<RefCell<Stats>>,
}

enum Backend {
    Alone,
    Threads(threads::ThreadGroup),
    #[cfg(feature = "mpi")]
    Mpi(mpi::MpiGroup),
}

/// What a rank sends in a personalized exchange.
enum SendBuffer<T> {
    Buckets(Vec<Vec<T>>),
    /// With the start of each rank's run, and the end of the last.
    Runs(Vec<T>, Vec<usize>),
}

impl<T> SendBuffer<T> {
    fn to(&self, rank: usize) -> &[T] {
        match self {
            Self::Buckets(buckets) => &buckets[rank],
            Self::Runs(items, starts) => &items[starts[rank]..starts[rank + 1]],
        }
    }
}

/// What a collective delivered to this rank.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Received<T> {
    /// In order of their senders, and each sender's in the order in which it gave them.
    pub items: Vec<T>,
    /// How many each rank sent.
    pub counts: Vec<usize>,
}

impl<T: Copy> Received<T> {
    /// Each sender's items, in rank order.
    pub fn by_sender(&self) -> impl Iterator<Item = &[T]> {
        runs(&self.items, &self.counts)
    }
}

impl Comm {
    /// A single rank: the sequential program. Its collectives move and copy nothing.
    pub fn alone() -> Self {
        Self::new(0, 0, 1, Backend::Alone)
    }

    fn new(id: u64, rank: usize, size: usize, backend: Backend) -> Self {
        let backend = if size == 1 { Backend::Alone } else { backend };
        Self { rank, size, backend, last_id: id.into(), stats: Rc::new(RefCell::new(Stats::new())) }
    }

    /// This rank's number, from 0.
    pub fn rank(&self) -> usize {
        self.rank
    }

    /// The number of ranks.
    pub fn size(&self) -> usize {
        self.size
    }

    /// Ends the current superstep and starts one called `name`. Not collective.
    ///
    /// It only labels the counts of [`Comm::supersteps`]. Every job starts supersteps of its own.
    #[doc(alias = "superstep")]
    pub fn step(&self, name: &'static str) {
        self.stats.borrow_mut().begin(name);
        #[cfg(debug_assertions)]
        fault::strike(name);
    }

    /// The name of this rank's current superstep, for another thread to watch. Not collective.
    pub(crate) fn watch_steps(&self) -> std::sync::Arc<std::sync::Mutex<&'static str>> {
        self.stats.borrow().shown.clone()
    }

    /// Records that this rank works on `items` items in the current superstep. Not collective.
    pub(crate) fn count_items(&self, items: usize) {
        self.stats.borrow_mut().count_items(items);
    }

    /// What each of this rank's supersteps has cost so far, in order, with the current one last.
    /// The history ends after 65,536. Not collective.
    pub fn supersteps(&self) -> Vec<Superstep> {
        self.stats.borrow_mut().supersteps()
    }

    /// This rank's part of `0..total`, cut evenly. Not collective.
    pub(crate) fn share_of(&self, total: u64) -> Range<u64> {
        even_share(total, self.rank, self.size)
    }

    /// A generator that differs by rank and `seed`, and is the same from run to run.
    pub(crate) fn random(&self, seed: u64) -> Xoshiro256PlusPlus {
        Xoshiro256PlusPlus::seed_from_u64(seed ^ ((self.rank as u64 + 1) << 32))
    }

    /// How many samples a rank adds to a replicated sample. It does not grow with the number of
    /// ranks, so the whole sample is O(p), not O(p²).
    pub(crate) fn samples_per_rank(&self) -> usize {
        (8192 / self.size).max(256)
    }

    /// An empty bucket for each rank, to fill for [`Comm::exchange`].
    pub(crate) fn buckets<T>(&self) -> Vec<Vec<T>> {
        (0..self.size).map(|_| Vec::new()).collect()
    }

    /// Personalized exchange: `buckets[r]` goes to rank `r`. Collective.
    ///
    /// - **Input:** a bucket for each rank, of any length, also past 2 GiB.
    /// - **Result:** what all ranks sent to this one.
    /// - **Rounds:** one.
    /// - **Cost:** O(p) and the items sent and received, in time and in memory.
    ///
    /// # Panics
    /// If there are not p buckets.
    #[doc(alias = "all_to_all", alias = "alltoallv")]
    pub fn exchange<T: Wire>(&self, buckets: Vec<Vec<T>>) -> Received<T> {
        assert_eq!(buckets.len(), self.size, "a bucket for each rank");
        self.deliver(SendBuffer::Buckets(buckets))
    }

    /// The same from one array, of which rank `r` gets the next `counts[r]` items. One large array
    /// gets huge pages where p small ones would not.
    pub(crate) fn exchange_runs<T: Wire>(&self, items: Vec<T>, counts: &[usize]) -> Received<T> {
        assert_eq!(counts.len(), self.size, "a count for each rank");
        let mut starts = starts_of(counts);
        starts.push(items.len());
        self.deliver(SendBuffer::Runs(items, starts))
    }

    fn deliver<T: Wire>(&self, buffer: SendBuffer<T>) -> Received<T> {
        let kept = buffer.to(self.rank).len();
        let sent = (0..self.size).map(|rank| buffer.to(rank).len()).sum::<usize>() - kept;
        let round = Stats::enter_round();
        let received = match (&self.backend, buffer) {
            (Backend::Alone, SendBuffer::Buckets(mut one)) => {
                Received { items: one.swap_remove(0), counts: vec![kept] }
            }
            (Backend::Alone, SendBuffer::Runs(items, _)) => Received { items, counts: vec![kept] },
            (Backend::Threads(threads), buffer) => threads.exchange(self.rank, buffer),
            #[cfg(feature = "mpi")]
            (Backend::Mpi(mpi), buffer) => mpi.exchange(&buffer),
        };
        let bytes = [sent, received.items.len() - kept].map(|items| items * size_of::<T>());
        self.stats.borrow_mut().leave_round(round, bytes);
        received
    }

    /// All-to-all broadcast of a short list: every rank gets every rank's. Collective.
    ///
    /// - **Rounds:** one.
    /// - **Cost:** O(p) and the length of all lists together, in time, traffic and memory.
    #[doc(alias = "allgatherv")]
    pub fn all_gather_lists<T: Wire>(&self, mine: &[T]) -> Received<T> {
        let round = Stats::enter_round();
        let all = match &self.backend {
            Backend::Alone => Received { items: mine.to_vec(), counts: vec![mine.len()] },
            Backend::Threads(threads) => threads.all_gather(self.rank, mine),
            #[cfg(feature = "mpi")]
            Backend::Mpi(mpi) => mpi.all_gather(mine),
        };
        let items = [mine.len() * (self.size - 1), all.items.len() - mine.len()];
        self.stats.borrow_mut().leave_round(round, items.map(|items| items * size_of::<T>()));
        all
    }

    /// All-to-all broadcast of one value: every rank gets every rank's, by rank. Collective.
    ///
    /// - **Rounds:** one.
    /// - **Cost:** O(p) time, traffic and memory.
    pub fn all_gather<T: Wire>(&self, mine: T) -> Vec<T> {
        self.all_gather_lists(&[mine]).items
    }

    /// All-to-all broadcast of a small control message of any shape. One round.
    pub(crate) fn all_gather_messages<T: Serialize + DeserializeOwned>(&self, mine: &T) -> Vec<T> {
        let config = bincode::config::standard();
        let bytes = bincode::serde::encode_to_vec(mine, config).expect("a message encodes");
        let decode = |bytes| bincode::serde::decode_from_slice(bytes, config).map(|(m, _)| m);
        let all = self.all_gather_lists(&bytes);
        all.by_sender().map(|bytes| decode(bytes).expect("all ranks run one program")).collect()
    }

    /// Scan: the values of the lower ranks, combined in rank order. Collective.
    ///
    /// - **Input:** `combine` need not be commutative. How its calls are grouped is unspecified,
    ///   which shows only if it is not associative, as in the last bits of a sum of floats.
    /// - **Result:** none on rank 0.
    /// - **Rounds:** one.
    /// - **Cost:** O(p) time, traffic and memory.
    #[doc(alias = "exscan", alias = "prefix_sum")]
    pub fn exclusive_scan<T: Wire>(&self, mine: T, combine: impl Fn(T, T) -> T) -> Option<T> {
        self.all_gather(mine).into_iter().take(self.rank).reduce(combine)
    }

    /// Reduction: the values of all ranks, combined in rank order. Collective.
    ///
    /// - **Input:** `combine` need not be commutative. How its calls are grouped is unspecified,
    ///   which shows only if it is not associative, as in the last bits of a sum of floats.
    /// - **Result:** the same bits on every rank.
    /// - **Rounds:** one.
    /// - **Cost:** O(p) time, traffic and memory.
    pub fn all_reduce<T: Wire>(&self, mine: T, combine: impl Fn(T, T) -> T) -> T {
        self.all_gather(mine).into_iter().reduce(combine).expect("there is a rank")
    }

    /// The sum of `mine` over the lower ranks, and over all ranks. One round.
    pub(crate) fn prefix_sum(&self, mine: u64) -> (u64, u64) {
        let all = self.all_gather(mine);
        (all[..self.rank].iter().sum(), all.iter().sum())
    }

    /// The sum of `mine` over all ranks, wrapping so that it also serves for checksums. One round.
    pub(crate) fn sum(&self, mine: u64) -> u64 {
        self.all_reduce(mine, u64::wrapping_add)
    }

    /// Whether `mine` is true on some rank. One round.
    pub(crate) fn any(&self, mine: bool) -> bool {
        self.sum(u64::from(mine)) > 0
    }

    /// Sums lists of equal length entry by entry, without gathering p of them. One round.
    pub(crate) fn sum_lists(&self, mine: &[u64]) -> Vec<u64> {
        let round = Stats::enter_round();
        let sums = match &self.backend {
            Backend::Alone => mine.to_vec(),
            Backend::Threads(threads) => threads.sum_lists(self.rank, mine),
            #[cfg(feature = "mpi")]
            Backend::Mpi(mpi) => mpi.sum_lists(mine),
        };
        let bytes = if self.size == 1 { 0 } else { size_of_val(mine) };
        self.stats.borrow_mut().leave_round(round, [bytes; 2]);
        sums
    }

    /// Makes all ranks fail alike: if any has an error, all get the lowest such rank's. One round.
    pub(crate) fn agree<T>(&self, mine: Result<T>) -> Result<T> {
        self.agree_on(&format_args!(""), mine)
    }

    /// As [`Comm::agree`], but first of all refuses `options` that differ between ranks, which would
    /// have them call different collectives. They are compared as they print. One round.
    pub(crate) fn agree_on<T>(&self, options: &impl Debug, mine: Result<T>) -> Result<T> {
        #[cfg(debug_assertions)]
        let mine = fault::take_error().map_or(mine, Err);
        let options = format!("{options:?}");
        let hash = options.bytes().fold(0, |hash, byte| mix(hash ^ u64::from(byte)));
        let all = self.all_gather_messages(&(hash, mine.as_ref().err().cloned()));
        if let Some(rank) = all.iter().position(|theirs| theirs.0 != all[0].0) {
            let texts = self.all_gather_messages(&options);
            return Err(Error::usage(format!(
                "all ranks must give the same options: rank 0 has {}, and rank {rank} has {}",
                texts[0], texts[rank]
            )));
        }
        all.into_iter().find_map(|theirs| theirs.1).map_or(mine, Err)
    }

    /// Splits into groups of the ranks that name the same `group`, which keep their order.
    /// A rank that names none gets none. One round.
    pub(crate) fn split(&self, group: Option<usize>) -> Option<Comm> {
        let round = Stats::enter_round();
        let id = mix(self.next_id() ^ group.unwrap_or(0) as u64);
        let member = match &self.backend {
            Backend::Alone => group.map(|_| Comm::alone()),
            Backend::Threads(threads) => threads.split(id, self.rank, group),
            #[cfg(feature = "mpi")]
            Backend::Mpi(mpi) => mpi.split(id, group),
        };
        self.stats.borrow_mut().leave_round(round, [0; 2]);
        member.map(|member| Comm { stats: Rc::clone(&self.stats), ..member })
    }
}
