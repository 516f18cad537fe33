//! Finds items by id, on whichever rank holds them.

use crate::cgm::{Comm, Wire};
use crate::io::EachBlock;
use crate::util::error::Result;

/// Lists that are spread over the ranks. Ids count through the first on all ranks, then the next.
pub(crate) struct Directory<'a, T> {
    /// This rank's share of each list, with its first id.
    mine: Vec<(u64, &'a [T])>,
    /// Where the ids of each share end, by list and then by rank.
    ends: Vec<u64>,
}

impl<'a, T: Wire> Directory<'a, T> {
    /// One round for each list.
    pub fn new(comm: &Comm, lists: &[&'a [T]]) -> Self {
        let (mut mine, mut ends, mut end) = (Vec::new(), Vec::new(), 0);
        for &list in lists {
            for (rank, count) in comm.all_gather(list.len() as u64).into_iter().enumerate() {
                if rank == comm.rank() {
                    mine.push((end, list));
                }
                end += count;
                ends.push(end);
            }
        }
        Self { mine, ends }
    }

    /// How many items all ranks have.
    pub fn len(&self) -> u64 {
        self.ends.last().copied().unwrap_or(0)
    }

    #[inline]
    fn local(&self, id: u64) -> Option<T> {
        self.mine
            .iter()
            .find_map(|(first, list)| list.get(id.wrapping_sub(*first) as usize))
            .copied()
    }

    /// The item of each of `ids`. Two rounds.
    pub fn fetch(&self, comm: &Comm, ids: impl Iterator<Item = u64>) -> Vec<T> {
        let (mut items, mut wanted, mut places) = (Vec::new(), Vec::new(), Vec::new());
        items.reserve(ids.size_hint().0);
        ids.for_each(|id| {
            let item = self.local(id).unwrap_or_else(|| {
                wanted.push(id);
                places.push(items.len());
                T::zeroed()
            });
            items.push(item);
        });
        let owner = |&id: &u64| (self.ends.partition_point(|&end| end <= id) % comm.size()) as u32;
        let (asked, route) = comm.send(&wanted, wanted.iter().map(owner).collect());
        let replies = asked.iter().map(|&id| self.local(id).expect("the id is here")).collect();
        for (place, item) in places.into_iter().zip(route.reply(comm, replies)) {
            items[place] = item;
        }
        items
    }
}

/// Calls the collective `round` with each block of `source`, and then with empty blocks for as
/// long as another rank has more.
pub(crate) fn in_step<R>(
    comm: &Comm,
    source: impl FnOnce(EachBlock<R>) -> Result<()>,
    mut round: impl FnMut(&[R]),
) -> Result<()> {
    let outcome = source(&mut |block| {
        comm.any(true);
        round(block);
        Ok(())
    });
    while comm.any(false) {
        round(&[]);
    }
    comm.agree(outcome)
}
