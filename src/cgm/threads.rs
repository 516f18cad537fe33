//! Ranks as threads of one process. Every collective is one meeting, at which each rank makes an
//! offer and sees those of all ranks.

use super::stamp::fresh_id;
use super::{Backend, Comm, Received, SendBuffer, Wire};
use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

/// Runs `job` on `ranks` threads, each with its own [`Comm`], and returns the results by rank.
///
/// ```
/// assert_eq!(cgmgeo::on_threads(3, |comm| comm.rank()), [0, 1, 2]);
/// ```
///
/// # Panics
/// If `ranks` is 0, if a thread cannot be started, if `job` panics on any rank, or if it returns on
/// one rank while another calls a collective. The other ranks then stop instead of waiting for ever.
/// A collective function of this crate fails alike on all ranks, so `?` is safe on those.
pub fn on_threads<R: Send>(ranks: usize, job: impl Fn(&Comm) -> R + Sync) -> Vec<R> {
    assert!(ranks > 0, "a job needs at least one rank");
    let (shared, id) = (Arc::<Shared>::default(), fresh_id());
    let run = |rank| {
        let group = ThreadGroup { size: ranks, shared: Arc::clone(&shared) };
        catch_unwind(AssertUnwindSafe(|| job(&Comm::new(id, rank, ranks, Backend::Threads(group)))))
    };
    let outcomes: Vec<_> = std::thread::scope(|scope| {
        let spawn = |rank| std::thread::Builder::new().spawn_scoped(scope, move || run(rank));
        let others = (1..ranks).map(spawn).collect::<Result<Vec<_>, _>>().unwrap_or_else(|cause| {
            shared.desert();
            panic!("cannot start {ranks} threads: {cause}")
        });
        let first = run(0);
        std::iter::once(first).chain(others.into_iter().map(|t| t.join().flatten())).collect()
    });
    let [returned, waited] = [true, false].map(|ok| outcomes.iter().position(|o| o.is_ok() == ok));
    let first_hand = |outcome: Result<R, Box<dyn Any + Send>>| match outcome {
        Err(panic) if panic.is::<Abandoned>() => None,
        Err(panic) => resume_unwind(panic),
        Ok(result) => Some(result),
    };
    let results = outcomes.into_iter().filter_map(first_hand).collect();
    if let Some(waited) = waited {
        let gone = returned.map_or("a rank".into(), |rank| format!("rank {rank}"));
        panic!(
            "{gone} returned while rank {waited} waited in a collective: every rank must call the \
             same collectives, also after an error of its own"
        );
    }
    results
}

/// Unwinds a rank whose partner has panicked or returned.
struct Abandoned;

/// Stops this rank, because one whose data it needs has gone.
pub(super) fn give_up() -> ! {
    resume_unwind(Box::new(Abandoned))
}

type Offer = Box<dyn Any + Send + Sync>;

#[derive(Default)]
struct Rendezvous {
    offers: Vec<Option<Offer>>,
    arrived: usize,
    meeting: u64,
    /// The last meeting's offers. No rank can finish the next before all have taken these.
    published: Arc<Vec<Option<Offer>>>,
    /// A member has left, so no further meeting can end.
    is_deserted: bool,
}

#[derive(Default)]
struct Shared {
    rendezvous: Mutex<Rendezvous>,
    all_arrived: Condvar,
}

impl Shared {
    fn desert(&self) {
        lock(&self.rendezvous).is_deserted = true;
        self.all_arrived.notify_all();
    }
}

/// One member's handle on a group of threads.
pub(super) struct ThreadGroup {
    size: usize,
    shared: Arc<Shared>,
}

impl Drop for ThreadGroup {
    fn drop(&mut self) {
        self.shared.desert();
    }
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

impl ThreadGroup {
    pub fn meet(&self, rank: usize, offer: impl Any + Send + Sync) -> Offers {
        let Shared { rendezvous, all_arrived } = &*self.shared;
        let mut rendezvous = lock(rendezvous);
        rendezvous.offers.resize_with(self.size, || None);
        rendezvous.offers[rank] = Some(Box::new(offer));
        rendezvous.arrived += 1;
        let meeting = rendezvous.meeting;
        // A rank that caught its own unwinding and came again must not stand in for one that left.
        if rendezvous.arrived == self.size && !rendezvous.is_deserted {
            rendezvous.published = Arc::new(std::mem::take(&mut rendezvous.offers));
            rendezvous.arrived = 0;
            rendezvous.meeting += 1;
            all_arrived.notify_all();
        }
        while rendezvous.meeting == meeting {
            if rendezvous.is_deserted {
                drop(rendezvous);
                give_up();
            }
            rendezvous = all_arrived.wait(rendezvous).unwrap_or_else(PoisonError::into_inner);
        }
        Offers(Arc::clone(&rendezvous.published))
    }

    pub fn exchange<T: Wire>(&self, rank: usize, buffer: SendBuffer<T>) -> Received<T> {
        // A handle for each reader to take, so that the last to finish frees the buffer.
        type Handles<T> = Mutex<Vec<Arc<SendBuffer<T>>>>;
        let offers = self
            .meet(rank, Handles::new(std::iter::repeat_n(Arc::new(buffer), self.size).collect()));
        let senders: Vec<_> =
            offers.iter::<Handles<T>>().filter_map(|handles| lock(handles).pop()).collect();
        let counts: Vec<_> = senders.iter().map(|buffer| buffer.to(rank).len()).collect();
        let mut items = Vec::with_capacity(counts.iter().sum());
        senders.into_iter().for_each(|buffer| items.extend_from_slice(buffer.to(rank)));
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

    pub fn split(&self, id: u64, rank: usize, group: Option<usize>) -> Option<Comm> {
        // Every rank offers a rendezvous, and a group takes that of its first member.
        let offers = self.meet(rank, (group, Arc::<Shared>::default()));
        group?;
        let offers = offers.iter::<(Option<usize>, Arc<Shared>)>().enumerate();
        let members: Vec<_> = offers.filter(|(_, offer)| offer.0 == group).collect();
        let (size, shared) = (members.len(), Arc::clone(&members[0].1.1));
        let rank = members.partition_point(|&(member, _)| member < rank);
        Some(Comm::new(id, rank, size, Backend::Threads(Self { size, shared })))
    }
}
