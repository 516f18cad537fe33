//! Ranks as threads of one process. Every collective is one meeting at a shared table.

use super::{Backend, Comm, Parcels, Received, Wire};
use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// Runs `job` on `ranks` threads, each with its own [`Comm`], and returns the results by rank.
///
/// ```
/// assert_eq!(cgmgeo::on_threads(3, |comm| comm.rank()), [0, 1, 2]);
/// ```
///
/// # Panics
/// If `ranks` is 0, if a thread cannot be started, or if `job` panics on any rank. The other
/// ranks then stop at their next collective instead of waiting for ever.
pub fn on_threads<R: Send>(ranks: usize, job: impl Fn(&Comm) -> R + Sync) -> Vec<R> {
    assert!(ranks > 0, "a job needs at least one rank");
    let hub = Hub::new(ranks, Arc::default());
    let run = |rank| {
        let comm = Comm::new(rank, ranks, Backend::Threads(hub.clone()));
        catch_unwind(AssertUnwindSafe(|| job(&comm))).inspect_err(|_| hub.abandon())
    };
    let outcomes: Vec<_> = std::thread::scope(|scope| {
        let spawn = |rank| std::thread::Builder::new().spawn_scoped(scope, move || run(rank));
        let others = (1..ranks).map(spawn).collect::<Result<Vec<_>, _>>().unwrap_or_else(|cause| {
            hub.abandon();
            panic!("cannot start {ranks} threads: {cause}")
        });
        let first = run(0);
        std::iter::once(first).chain(others.into_iter().map(|t| t.join().flatten())).collect()
    });
    let first_hand = |outcome: Result<R, Box<dyn Any + Send>>| match outcome {
        Err(panic) if panic.is::<Abandoned>() => None,
        Err(panic) => resume_unwind(panic),
        Ok(result) => Some(result),
    };
    outcomes.into_iter().filter_map(first_hand).collect()
}

/// Unwinds a rank whose partner has panicked.
struct Abandoned;

/// Stops this rank, because one whose data it needs has panicked.
pub(super) fn give_up() -> ! {
    resume_unwind(Box::new(Abandoned))
}

type Offer = Box<dyn Any + Send + Sync>;

#[derive(Default)]
struct Table {
    offers: Vec<Option<Offer>>,
    arrived: usize,
    meeting: u64,
    /// The last meeting's offers. No rank can finish the next before all have taken these.
    published: Arc<Vec<Option<Offer>>>,
}

#[derive(Clone)]
pub(super) struct Hub {
    size: usize,
    table: Arc<(Mutex<Table>, Condvar)>,
    /// Shared with the groups split from this hub.
    abandoned: Arc<AtomicBool>,
}

pub(super) struct Offers(Arc<Vec<Option<Offer>>>);

impl Offers {
    pub fn iter<T: 'static>(&self) -> impl Iterator<Item = &T> {
        let offers = self.0.iter().flatten();
        offers.map(|offer| offer.downcast_ref().expect("all ranks are in the same collective"))
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Hub {
    fn new(size: usize, abandoned: Arc<AtomicBool>) -> Self {
        Self { size, table: Arc::default(), abandoned }
    }

    fn abandon(&self) {
        self.abandoned.store(true, Ordering::Relaxed);
    }

    pub fn meet(&self, rank: usize, offer: impl Any + Send + Sync) -> Offers {
        let (table, all_arrived) = &*self.table;
        let mut table = lock(table);
        table.offers.resize_with(self.size, || None);
        table.offers[rank] = Some(Box::new(offer));
        table.arrived += 1;
        let meeting = table.meeting;
        if table.arrived == self.size {
            table.published = Arc::new(std::mem::take(&mut table.offers));
            table.arrived = 0;
            table.meeting += 1;
            all_arrived.notify_all();
        }
        while table.meeting == meeting {
            if self.abandoned.load(Ordering::Relaxed) {
                drop(table);
                give_up();
            }
            let woken = all_arrived.wait_timeout(table, Duration::from_millis(200));
            table = woken.unwrap_or_else(PoisonError::into_inner).0;
        }
        Offers(Arc::clone(&table.published))
    }

    pub fn exchange<T: Wire>(&self, rank: usize, parcels: Parcels<T>) -> Received<T> {
        // A handle for each reader to take, so that the last to finish frees the parcels.
        type Handles<T> = Mutex<Vec<Arc<Parcels<T>>>>;
        let offers = self
            .meet(rank, Handles::new(std::iter::repeat_n(Arc::new(parcels), self.size).collect()));
        let senders: Vec<_> =
            offers.iter::<Handles<T>>().filter_map(|handles| lock(handles).pop()).collect();
        let counts: Vec<_> = senders.iter().map(|parcels| parcels.to(rank).len()).collect();
        let mut items = Vec::with_capacity(counts.iter().sum());
        senders.into_iter().for_each(|parcels| items.extend_from_slice(parcels.to(rank)));
        Received { items, counts }
    }

    pub fn all_gather<T: Wire>(&self, rank: usize, mine: &[T]) -> Received<T> {
        let offers = self.meet(rank, mine.to_vec());
        let lists: Vec<&[T]> = offers.iter::<Vec<T>>().map(Vec::as_slice).collect();
        Received { items: lists.concat(), counts: lists.iter().map(|list| list.len()).collect() }
    }

    pub fn sum_lists(&self, rank: usize, mine: &[u64]) -> Vec<u64> {
        let mut sums = vec![0; mine.len()];
        for list in self.meet(rank, mine.to_vec()).iter::<Vec<u64>>() {
            sums.iter_mut().zip(list).for_each(|(sum, term)| *sum += term);
        }
        sums
    }

    pub fn split(&self, rank: usize, group: Option<usize>) -> Option<Comm> {
        // Every rank offers a hub, and a group takes that of its first member.
        let offers = self.meet(rank, (group, Hub::new(0, Arc::clone(&self.abandoned))));
        group?;
        let offers = offers.iter::<(Option<usize>, Hub)>().enumerate();
        let members: Vec<_> = offers.filter(|(_, offer)| offer.0 == group).collect();
        let (_, (_, first)) = members[0];
        let hub = Hub { size: members.len(), ..first.clone() };
        let place = members.partition_point(|&(member, _)| member < rank);
        Some(Comm::new(place, members.len(), Backend::Threads(hub)))
    }
}
