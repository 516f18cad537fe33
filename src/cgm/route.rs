//! Questions that travel to other ranks, and answers that come back in the order of asking.

use super::{Comm, Received, Wire};
use crate::util::runs::in_bins;

/// The way that a list of items took, kept so that replies can retrace it.
pub(crate) struct Route {
    /// Where each of this rank's items went.
    destinations: Vec<u32>,
    /// How many items came from each rank.
    arrivals: Vec<usize>,
}

impl Comm {
    /// Sends `items[i]` to rank `destinations[i]`. Arrivals keep their order, by sender and then
    /// by index. One round.
    pub(crate) fn send<T: Wire>(&self, items: &[T], destinations: Vec<u32>) -> (Vec<T>, Route) {
        let received = self.scatter(items, &destinations);
        (received.items, Route { destinations, arrivals: received.counts })
    }

    /// Sends each item to the rank that its `key` hashes to, so that equal keys meet. One round.
    pub(crate) fn send_by_key<T: Wire>(
        &self,
        items: Vec<T>,
        key: impl Fn(&T) -> u64,
    ) -> (Vec<T>, Route) {
        let hash = |item| key(item).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
        let destinations: Vec<_> =
            items.iter().map(|item| ((hash(item) * self.size as u64) >> 32) as u32).collect();
        let (sorted, counts) = self.by_rank(&items, &destinations);
        drop(items);
        let received = self.exchange_runs(sorted, &counts);
        (received.items, Route { destinations, arrivals: received.counts })
    }

    fn by_rank<T: Wire>(&self, items: &[T], destinations: &[u32]) -> (Vec<T>, Vec<usize>) {
        in_bins(self.size, || {
            destinations.iter().zip(items).map(|(&rank, &item)| (rank as usize, item))
        })
    }

    fn scatter<T: Wire>(&self, items: &[T], destinations: &[u32]) -> Received<T> {
        let (sorted, counts) = self.by_rank(items, destinations);
        self.exchange_runs(sorted, &counts)
    }
}

impl Route {
    /// Sends one more value the way that each item went. One round.
    pub fn follow<T: Wire>(&self, comm: &Comm, values: &[T]) -> Vec<T> {
        comm.scatter(values, &self.destinations).items
    }

    /// Takes one reply for each item that arrived, and returns one for each item that was sent.
    /// One round.
    pub fn reply<R: Wire>(&self, comm: &Comm, replies: Vec<R>) -> Vec<R> {
        let received = comm.exchange_runs(replies, &self.arrivals);
        let mut by_rank: Vec<_> = received.by_sender().map(<[R]>::iter).collect();
        let next = |&rank: &u32| *by_rank[rank as usize].next().expect("one reply for each item");
        self.destinations.iter().map(next).collect()
    }
}
