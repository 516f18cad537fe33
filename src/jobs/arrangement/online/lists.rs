//! One rank's orders of crossings, as lists of short blocks, so that an update moves few entries.

use crate::jobs::arrangement::line::{Line, LineCrossing};
use crate::jobs::arrangement::order::TIED;
use crate::util::vector::prefetch;
use std::hint::select_unpredictable;

const CAPACITY: usize = 63;
/// How full a new list's blocks are.
const FILLED: usize = 52;
/// Lists are searched side by side, so that their cache misses overlap.
const LANES: usize = 16;

#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct ListBlock {
    len: u32,
    entries: [u32; CAPACITY],
}

impl ListBlock {
    fn entries(&self) -> &[u32] {
        &self.entries[..self.len as usize]
    }

    fn extend(&mut self, entries: &[u32]) {
        self.entries[self.len as usize..][..entries.len()].copy_from_slice(entries);
        self.len += entries.len() as u32;
    }
}

#[derive(Default)]
struct BlockPool {
    blocks: Vec<ListBlock>,
    free: Vec<u32>,
}

impl BlockPool {
    fn add(&mut self, entries: &[u32]) -> u32 {
        let mut block = ListBlock { len: 0, entries: [0; CAPACITY] };
        block.extend(entries);
        let Some(number) = self.free.pop() else {
            self.blocks.push(block);
            return self.blocks.len() as u32 - 1;
        };
        self.blocks[number as usize] = block;
        number
    }
}

/// The entries of one line. No block is empty.
struct CrossingList {
    line: u32,
    blocks: Vec<u32>,
    /// The first entry of each block, give or take its [`TIED`].
    firsts: Vec<u32>,
}

impl CrossingList {
    fn insert(&mut self, pool: &mut BlockPool, [mut slot, mut index]: [usize; 2], entry: u32) {
        if self.blocks.is_empty() {
            self.blocks.push(pool.add(&[entry]));
            return self.firsts.push(entry);
        }
        let number = self.blocks[slot] as usize;
        if pool.blocks[number].len as usize == CAPACITY {
            let (full, kept) = (pool.blocks[number].entries, CAPACITY / 2);
            pool.blocks[number].len = kept as u32;
            self.blocks.insert(slot + 1, pool.add(&full[kept..]));
            self.firsts.insert(slot + 1, full[kept]);
            if index > kept {
                (slot, index) = (slot + 1, index - kept);
            }
        }
        let block = &mut pool.blocks[self.blocks[slot] as usize];
        block.entries.copy_within(index..block.len as usize, index + 1);
        block.entries[index] = entry;
        block.len += 1;
        self.firsts[slot] = block.entries[0];
    }

    fn remove(&mut self, pool: &mut BlockPool, [slot, index]: [usize; 2]) {
        let (number, next) = (self.blocks[slot] as usize, self.blocks.get(slot + 1).copied());
        let block = &mut pool.blocks[number];
        // The entry after it stays tied only if this one was.
        let mask = block.entries[index] | !TIED;
        block.entries.copy_within(index + 1..block.len as usize, index);
        block.len -= 1;
        let len = block.len as usize;
        if index < len {
            block.entries[index] &= mask;
        } else if let Some(next) = next {
            pool.blocks[next as usize].entries[0] &= mask;
        }
        self.firsts[slot] = pool.blocks[number].entries[0];
        let fits = |&next: &u32| {
            len < CAPACITY / 4 && len + pool.blocks[next as usize].len as usize <= FILLED
        };
        let gone = match next.filter(fits) {
            _ if len == 0 => slot,
            Some(next) => {
                let next = pool.blocks[next as usize];
                pool.blocks[number].extend(next.entries());
                slot + 1
            }
            None => return,
        };
        pool.free.push(self.blocks.remove(gone));
        self.firsts.remove(gone);
    }
}

/// The search for line `id` in the list of `base`.
struct SearchLane {
    list: usize,
    base: Line,
    vertex: LineCrossing,
}

/// For each lane, how many of its `entries` do not come after line `id`.
fn search(
    lanes: &[SearchLane],
    entries: [&[u32]; LANES],
    lines: &[Line],
    id: u32,
) -> [usize; LANES] {
    for entries in entries {
        entries.iter().step_by(16).for_each(|entry| prefetch(entry));
    }
    let (mut counts, mut sizes) = ([0; LANES], entries.map(<[u32]>::len));
    while sizes != [0; LANES] {
        for (((lane, entries), count), size) in
            lanes.iter().zip(entries).zip(&mut counts).zip(&mut sizes)
        {
            if *size > 0 {
                let other = entries[*count + (*size - 1) / 2] & !TIED;
                let order = lane.vertex.along(lane.base, lines[other as usize]);
                let is_passed = order as i8 + i8::from(other <= id) > 0;
                *count += select_unpredictable(is_passed, size.div_ceil(2), 0);
                *size /= 2;
            }
        }
    }
    counts
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum ListChange {
    /// Of an id above all others.
    Insert,
    Remove,
}

#[derive(Default)]
pub(super) struct CrossingLists {
    /// By line.
    lists: Vec<CrossingList>,
    pool: BlockPool,
}

impl CrossingLists {
    /// Makes room for lists of these `lengths`, and for their growth, so that no insertion soon has
    /// to move them all.
    pub fn reserve(&mut self, lengths: impl Iterator<Item = usize>) {
        self.pool.blocks.reserve(2 * lengths.map(|length| length.div_ceil(FILLED)).sum::<usize>());
    }

    /// Adds the list of a line whose id is above all others.
    pub fn push(&mut self, line: u32, entries: &[u32]) {
        let blocks = entries.chunks(FILLED).map(|entries| self.pool.add(entries)).collect();
        let firsts = entries.iter().copied().step_by(FILLED).collect();
        self.lists.push(CrossingList { line, blocks, firsts });
    }

    fn index_of(&self, line: u32) -> Option<usize> {
        self.lists.binary_search_by_key(&line, |list| list.line).ok()
    }

    /// Drops the list of `line`, if it is here.
    pub fn discard(&mut self, line: u32) {
        if let Some(index) = self.index_of(line) {
            self.pool.free.extend(self.lists.remove(index).blocks);
        }
    }

    /// Appends the entries of `line`, if they are here.
    pub fn copy(&self, line: u32, entries: &mut Vec<u32>) {
        for &number in self.index_of(line).map_or(&[][..], |index| &self.lists[index].blocks) {
            entries.extend_from_slice(self.pool.blocks[number as usize].entries());
        }
    }

    /// Inserts line `id` into the list of each line that it crosses, or removes it from them.
    /// Returns how many those are.
    pub fn change(&mut self, lines: &[Line], id: u32, change: ListChange) -> usize {
        let (mut lanes, mut changed) = (Vec::with_capacity(LANES), 0);
        for start in (0..self.lists.len()).step_by(LANES) {
            lanes.clear();
            lanes.extend((start..self.lists.len().min(start + LANES)).filter_map(|list| {
                let base = lines[self.lists[list].line as usize];
                Some(SearchLane { list, base, vertex: LineCrossing::of(base, lines[id as usize])? })
            }));
            changed += lanes.len();
            let list = |lane: usize| lanes.get(lane).map(|lane| &self.lists[lane.list]);
            let firsts = std::array::from_fn(|lane| list(lane).map_or(&[][..], |l| &l.firsts));
            let slots = search(&lanes, firsts, lines, id).map(|count| count.saturating_sub(1));
            let block = |lane: usize| {
                Some(&self.pool.blocks[*list(lane)?.blocks.get(slots[lane])? as usize])
            };
            let blocks: [_; LANES] = std::array::from_fn(block);
            for block in blocks.iter().flatten() {
                block.entries.iter().step_by(16).for_each(|entry| prefetch(entry));
            }
            let indices =
                search(&lanes, blocks.map(|b| b.map_or(&[][..], ListBlock::entries)), lines, id);
            for ((lane, slot), index) in lanes.iter().zip(slots).zip(indices) {
                let list = &mut self.lists[lane.list];
                if change == ListChange::Remove {
                    list.remove(&mut self.pool, [slot, index - 1]);
                    continue;
                }
                let is_tied = index > 0 && {
                    let before = self.pool.blocks[list.blocks[slot] as usize].entries[index - 1];
                    lane.vertex.side_of(lines[(before & !TIED) as usize]).is_eq()
                };
                list.insert(&mut self.pool, [slot, index], if is_tied { id | TIED } else { id });
            }
        }
        changed
    }
}
