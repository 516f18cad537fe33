//! Sorts the pairs of all ranks, through sorted runs on disk if they do not fit in memory.

use crate::cgm::{Comm, rank_of};
use crate::util::error::Result;
use crate::util::radix::{sort_by_key, sort_words};
use crate::util::runs::in_bins;
use crate::util::spill::{Spill, SpillVec};
use std::ops::Range;

/// A row's first two words, by which it is sorted.
type Key = [u64; 2];

fn key<const N: usize>(row: &[u64; N]) -> Key {
    [row[0], row[1]]
}

fn sort<const N: usize>(rows: &mut [[u64; N]]) {
    let [a_bits, b_bits] = rows
        .iter()
        .fold([0; 2], |[a, b], row| [a | row[0], b | row[1]])
        .map(|bits| 64 - bits.leading_zeros());
    if N == 2 && a_bits + b_bits < 64 {
        // The packed keys take one half of the rows' memory, and are sorted into the other.
        let (count, words) = (rows.len(), rows.as_flattened_mut());
        (0..count).for_each(|row| words[row] = words[2 * row] << b_bits | words[2 * row + 1]);
        let (packed, sorted) = words.split_at_mut(count);
        sort_words(packed, sorted);
        for row in 0..count {
            let word = words[count + row];
            (words[2 * row], words[2 * row + 1]) = (word >> b_bits, word & ((1 << b_bits) - 1));
        }
    } else if a_bits + b_bits < 64 {
        sort_by_key(rows, |row| row[0] << b_bits | row[1]);
    } else {
        rows.sort_unstable_by_key(key);
    }
}

pub(super) struct SortedRuns<const N: usize> {
    rows: SpillVec<[u64; N]>,
    runs: Vec<Range<u64>>,
}

impl<const N: usize> SortedRuns<N> {
    pub fn new(spill: Option<&Spill>) -> Self {
        Self { rows: SpillVec::new(spill, 0), runs: Vec::new() }
    }

    #[inline(always)]
    pub fn push(&mut self, row: [u64; N]) {
        if self.rows.is_full() {
            self.end_run();
        }
        self.rows.push(row);
    }

    #[cold]
    fn end_run(&mut self) {
        let count = self.rows.window().len();
        if !self.rows.has_failed() {
            sort(self.rows.window_mut());
        }
        self.runs.push(self.rows.len() - count as u64..self.rows.len());
        self.rows.write_out(count);
    }

    /// Calls `take` with this rank's share of each stretch of the sorted rows. If all fit in
    /// memory, there is one stretch and three rounds.
    pub fn in_waves(
        mut self,
        comm: &Comm,
        mut take: impl FnMut(&[[u64; N]]) -> Result<()>,
    ) -> Result<()> {
        let mut send_on = |mut rows: Vec<[u64; N]>| {
            comm.step("sort rows");
            if comm.size() > 1 {
                let splitters = comm.quantiles(rows.len(), |index| key(&rows[index]));
                let (dealt, counts) = in_bins(comm.size(), || {
                    rows.iter().map(|row| (rank_of(&splitters, key(row)) as usize, *row))
                });
                drop(rows);
                rows = comm.exchange_runs(dealt, &counts).items;
            }
            sort(&mut rows);
            comm.count_items(rows.len());
            take(&rows)
        };
        let longest_run = self.runs.first().map_or(0, |run| run.end);
        let Some(wave_rows) =
            comm.all_gather(longest_run).into_iter().max().filter(|&rows| rows > 0)
        else {
            return send_on(self.rows.into_window());
        };
        self.end_run();
        comm.agree(self.rows.finish())?;
        loop {
            // A wave ends at the least key at which some run has given its part.
            let quota = (wave_rows / self.runs.len() as u64).max(1);
            let limits = self
                .runs
                .iter()
                .filter(|run| run.end - run.start > quota)
                .map(|run| self.key_at(run.start + quota));
            let limits = comm.agree(limits.collect::<Result<Vec<_>>>())?;
            let limit =
                comm.all_gather_lists(limits.into_iter().min().as_slice()).items.into_iter().min();
            send_on(comm.agree(self.rows_before(limit, quota))?)?;
            if limit.is_none() {
                return Ok(());
            }
        }
    }

    fn key_at(&self, row: u64) -> Result<Key> {
        let mut found = [0; 2];
        self.rows.read(row..row + 1, |rows| {
            found = key(&rows[0]);
            Ok(())
        })?;
        Ok(found)
    }

    /// Takes the rows before `limit` off the runs. No run has more than `quota` of them.
    fn rows_before(&mut self, limit: Option<Key>, quota: u64) -> Result<Vec<[u64; N]>> {
        let mut taken = Vec::new();
        for run in &mut self.runs {
            self.rows.read(run.start..run.end.min(run.start + quota), |rows| {
                let count = rows.partition_point(|row| limit.is_none_or(|limit| key(row) < limit));
                taken.extend(&rows[..count]);
                run.start += count as u64;
                Ok(())
            })?;
        }
        Ok(taken)
    }
}
