//! Joins the two ends of each trapezoid that passes through a wall.
//!
//! The trapezoids between one pair of segments follow each other from left to right, so their ends
//! meet on the rank that the pair hashes to, and match in the order of the walls.

use super::rows::{NO_WIDTH, RIGHT, RowMaker};
use crate::cgm::{Comm, Route};
use bytemuck::{Pod, Zeroable};

/// In place of a row, at the end where a trapezoid closes.
const CLOSES: u64 = u64::MAX;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct End {
    sides: [i64; 2],
    row: u64,
    x: f64,
    /// The wall of its cell that it passes.
    wall: u32,
    /// Whether this end lies exactly at `x`. If both do, at one x, the trapezoid has no width.
    is_at_x: u32,
}

impl End {
    pub fn new(sides: [i64; 2], wall: u32, opened_row: Option<u64>, x: f64, is_at_x: bool) -> Self {
        Self { sides, row: opened_row.unwrap_or(CLOSES), x, wall, is_at_x: is_at_x.into() }
    }
}

/// The matches, kept so that an opening end can tell its closing end more.
pub(super) struct Seams {
    /// The row of each of this rank's ends.
    rows: Vec<u64>,
    route: Route,
    /// The places of an opening and a closing end among those that met here.
    pairs: Vec<[usize; 2]>,
    arrivals: usize,
}

/// Two rounds.
pub(super) fn stitch(comm: &Comm, maker: &mut RowMaker) -> Seams {
    let mine = std::mem::take(&mut maker.ends);
    let (ends, route) = comm.send_by_key(&mine, |end| {
        (end.sides[0] as u64).wrapping_mul(0x100_0000_01b3).wrapping_add(end.sides[1] as u64)
    });
    comm.count_items(ends.len());
    let key = |(place, end): (usize, &End)| (end.sides, end.wall, end.row == CLOSES, place);
    let mut order: Vec<_> = ends.iter().enumerate().map(key).collect();
    order.sort_unstable();
    // Only the trapezoid that reaches infinity opens and never closes, and it is its pair's last.
    let matches = order.windows(2).filter(|pair| !pair[0].2 && pair[0].0 == pair[1].0);
    let pairs: Vec<_> = matches.map(|pair| [pair[0].3, pair[1].3]).collect();
    let mut rights = vec![f64::INFINITY.to_bits(); ends.len()];
    for &[opens, closes] in &pairs {
        let is_flat =
            ends[opens].is_at_x & ends[closes].is_at_x == 1 && ends[opens].x == ends[closes].x;
        rights[opens] = if is_flat { NO_WIDTH } else { ends[closes].x.to_bits() };
    }
    for (end, right) in
        mine.iter().zip(route.reply(comm, rights)).filter(|(end, _)| end.row != CLOSES)
    {
        maker.dropped += u64::from(right == NO_WIDTH);
        maker.rows.set(end.row, RIGHT, right);
    }
    Seams { rows: mine.iter().map(|end| end.row).collect(), route, pairs, arrivals: ends.len() }
}

impl Seams {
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
