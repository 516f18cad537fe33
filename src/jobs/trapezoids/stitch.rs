//! Joins the two ends of each trapezoid that passes through a wall.
//!
//! The trapezoids between one pair of segments follow each other from left to right, so their ends
//! meet on the rank that the pair hashes to, and match in the order of the walls.

use super::rows::{NO_WIDTH, RowMaker};
use crate::cgm::{Comm, Route};
use crate::util::radix::argsort;
use bytemuck::{Pod, Zeroable};

/// In place of a row, at the end where a trapezoid closes.
const CLOSES: u64 = u64::MAX;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct GapEnd {
    sides: [i64; 2],
    x: f64,
    /// The wall of its cell that it passes.
    wall: u32,
    closes: u16,
    /// Whether this end lies exactly at `x`. If both do, at one x, the trapezoid has no width.
    is_at_x: u16,
}

impl GapEnd {
    fn key(&self) -> u64 {
        (self.sides[0] as u64)
            .wrapping_mul(0x2545_f491_4f6c_dd1d)
            .wrapping_add(self.sides[1] as u64)
    }
}

/// The gaps that pass through a wall, where they open or close in this rank's cells.
#[derive(Default)]
pub(super) struct GapEnds {
    ends: Vec<GapEnd>,
    rows: Vec<u64>,
}

impl GapEnds {
    pub fn push(
        &mut self,
        sides: [i64; 2],
        wall: u32,
        opened_row: Option<u64>,
        x: f64,
        is_at_x: bool,
    ) {
        self.ends.push(GapEnd {
            sides,
            x,
            wall,
            closes: opened_row.is_none().into(),
            is_at_x: is_at_x.into(),
        });
        self.rows.push(opened_row.unwrap_or(CLOSES));
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }
}

/// The matches, kept so that an opening end can tell its closing end more.
pub(super) struct Matches {
    /// The row of each of this rank's ends.
    rows: Vec<u64>,
    route: Route,
    /// The places of an opening and a closing end among those that met here.
    pairs: Vec<[usize; 2]>,
    arrivals: usize,
}

/// Two rounds.
pub(super) fn stitch(comm: &Comm, maker: &mut RowMaker) -> Matches {
    let GapEnds { ends, rows } = std::mem::take(&mut maker.ends);
    let (ends, route) = comm.send_by_key(ends, GapEnd::key);
    comm.count_items(ends.len());
    let end = |index: &u64| &ends[*index as usize];
    let (mut indices, mut pairs) = (argsort(ends.len(), |index| ends[index].key()), Vec::new());
    for near in indices.chunk_by_mut(|a, b| end(a).key() == end(b).key()) {
        near.sort_unstable_by_key(|index| (end(index).sides, end(index).wall, end(index).closes));
        // Only the trapezoid that reaches infinity opens and never closes, and it is its pair's last.
        let twos = near
            .windows(2)
            .filter(|two| end(&two[0]).closes == 0 && end(&two[0]).sides == end(&two[1]).sides);
        pairs.extend(twos.map(|two| [two[0] as usize, two[1] as usize]));
    }
    drop(indices);
    let mut rights = vec![f64::INFINITY.to_bits(); ends.len()];
    for &[opens, closes] in &pairs {
        let is_flat =
            ends[opens].is_at_x & ends[closes].is_at_x == 1 && ends[opens].x == ends[closes].x;
        rights[opens] = if is_flat { NO_WIDTH } else { ends[closes].x.to_bits() };
    }
    let arrivals = ends.len();
    drop(ends);
    for (&row, right) in
        rows.iter().zip(route.reply(comm, rights)).filter(|&(&row, _)| row != CLOSES)
    {
        maker.dropped += u64::from(right == NO_WIDTH);
        maker.rows.set_right(row, right);
    }
    Matches { rows, route, pairs, arrivals }
}

impl Matches {
    /// For each of this rank's closing ends, `describe` of its row on the rank that opened it.
    /// Two rounds.
    pub fn tell_closing_ends(self, comm: &Comm, describe: impl Fn(u64) -> u64) -> Vec<u64> {
        let told: Vec<_> =
            self.rows.iter().map(|&row| if row == CLOSES { 0 } else { describe(row) }).collect();
        let told = self.route.follow(comm, &told);
        let mut replies = vec![0; self.arrivals];
        self.pairs.iter().for_each(|&[opens, closes]| replies[closes] = told[opens]);
        self.route.reply(comm, replies)
    }
}
