//! Questions that travel to other ranks, and answers that come back in the order of asking.

use super::{Comm, Wire, runs};

/// The way that a list of items took, kept so that replies can retrace it.
pub(crate) struct Route {
    /// Where each of this rank's items went.
    destinations: Vec<u32>,
    /// How many items came from each rank.
    arrivals: Vec<usize>,
}

impl Comm {
    /// Sends `items[i]` to rank `destinations[i]`. Arrivals keep their order, by sender and then
    /// by place. One round.
    pub(crate) fn send<T: Wire>(&self, items: &[T], destinations: Vec<u32>) -> (Vec<T>, Route) {
        let received = self.exchange(in_buckets(self, items, &destinations));
        (received.items, Route { destinations, arrivals: received.counts })
    }

    /// Sends each item to the rank that its `key` hashes to, so that equal keys meet. One round.
    pub(crate) fn send_by_key<T: Wire>(
        &self,
        items: &[T],
        key: impl Fn(&T) -> u64,
    ) -> (Vec<T>, Route) {
        let hash = |item| key(item).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
        self.send(
            items,
            items.iter().map(|item| ((hash(item) * self.size as u64) >> 32) as u32).collect(),
        )
    }
}

fn in_buckets<T: Copy>(comm: &Comm, items: &[T], destinations: &[u32]) -> Vec<Vec<T>> {
    let mut counts = vec![0; comm.size];
    destinations.iter().for_each(|&rank| counts[rank as usize] += 1);
    let mut buckets: Vec<Vec<T>> = counts.into_iter().map(Vec::with_capacity).collect();
    items.iter().zip(destinations).for_each(|(&item, &to)| buckets[to as usize].push(item));
    buckets
}

impl Route {
    /// Sends one more value the way that each item went. One round.
    pub fn follow<T: Wire>(&self, comm: &Comm, values: &[T]) -> Vec<T> {
        comm.exchange(in_buckets(comm, values, &self.destinations)).items
    }

    /// Takes one reply for each item that arrived, and returns one for each item that was sent.
    /// One round.
    pub fn reply<R: Wire>(&self, comm: &Comm, replies: Vec<R>) -> Vec<R> {
        let buckets = runs(&replies, &self.arrivals).map(<[R]>::to_vec).collect();
        drop(replies);
        let received = comm.exchange(buckets);
        let mut by_rank: Vec<_> = received.by_sender().map(<[R]>::iter).collect();
        let next = |&rank: &u32| *by_rank[rank as usize].next().expect("one reply for each item");
        self.destinations.iter().map(next).collect()
    }
}
