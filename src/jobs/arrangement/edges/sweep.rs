//! Sweeps a run of slabs, in time linear in their vertices and with no priority queue.
//!
//! The pairs of lines that meet in a slab are those that an insertion sort swaps on its way from the
//! order at one wall to that at the next. A radix sort then puts them in sweep order.

use super::EdgeRow;
use crate::jobs::arrangement::line::{Line, LineCrossing};
use crate::util::radix::{ordered_bits, sort_by_key};
use std::cmp::Ordering;
use std::ops::Range;

/// Two positions that differ by more are in their true order.
const POSITION_ERROR: u64 = 2 * Line::POSITION_ULPS;

/// Two lines that cross, the one of lesser slope first.
#[derive(Clone, Copy)]
struct LinePair {
    lines: [u32; 2],
    /// The `ordered_bits` of about the crossing's x.
    position: u64,
}

/// Lines go by their index in order of slope.
pub(super) struct LineSweep<'a> {
    lines: &'a [Line],
    /// For each line, the first that is parallel to it.
    classes: Vec<u32>,
    /// Each with its position. Slab i ends just before wall i.
    walls: Vec<(LineCrossing, u64)>,
    /// The lines from bottom to top, and where each is in that order.
    order: Vec<u32>,
    places: Vec<u32>,
    /// Each line's last vertex, and then the cell in each gap from bottom to top. Numbers count from
    /// the start of the run, and `!i` stands for what entry i held before it.
    front: Vec<i64>,
    /// The vertices and cells of the run.
    pub made: [u64; 2],
    pub rows: Vec<EdgeRow>,
}

impl<'a> LineSweep<'a> {
    /// The `lines` are distinct, forward and in order of slope.
    pub fn new(lines: &'a [Line], walls: &[LineCrossing]) -> Self {
        let mut classes = Vec::with_capacity(lines.len());
        for class in lines.chunk_by(|g, h| g.by_slope(*h).is_eq()) {
            classes.resize(classes.len() + class.len(), classes.len() as u32);
        }
        let walls = walls.iter().map(|wall| (*wall, ordered_bits(wall.position()))).collect();
        let (order, places) = (Vec::from_iter(0..lines.len() as u32), vec![0; lines.len()]);
        Self { lines, classes, walls, order, places, front: vec![], made: [0; 2], rows: vec![] }
    }

    pub fn run(&mut self, slabs: Range<usize>) {
        self.front = (0..=2 * self.lines.len() as i64).map(|entry| !entry).collect();
        self.made = [0; 2];
        self.rows.clear();
        if slabs.is_empty() {
            return;
        }
        let mut order = std::mem::take(&mut self.order);
        order.sort_by(|&g, &h| self.order_before(slabs.start.checked_sub(1), g, h));
        (0..).zip(&order).for_each(|(place, &line)| self.places[line as usize] = place);
        self.order = order;
        let mut pairs = Vec::new();
        for slab in slabs.clone() {
            if let Some(&(wall, _)) = slab.checked_sub(1).map(|left| &self.walls[left]) {
                let passes = |&line: &u32| wall.side_of(self.lines[line as usize]).is_eq();
                let place = self.order.iter().position(passes).expect("a wall is a vertex");
                self.meet(self.lines_through(&wall, place));
            }
            self.find_pairs(slab, &mut pairs);
            self.swap_pairs(&mut pairs);
        }
        if slabs.end > self.walls.len() {
            self.end_edges(0..self.lines.len(), None);
        }
    }

    /// The two lines, if the `lower` is the steeper, so that they have yet to cross.
    #[inline(always)]
    fn pair(&self, lower: u32, upper: u32) -> Option<LinePair> {
        (self.classes[lower as usize] > self.classes[upper as usize]).then(|| {
            let position = self.lines[upper as usize].position(self.lines[lower as usize]);
            LinePair { lines: [upper, lower], position: ordered_bits(position) }
        })
    }

    fn crossing(&self, pair: &LinePair) -> LineCrossing {
        let [g, h] = pair.lines.map(|line| self.lines[line as usize]);
        LineCrossing::of(g, h).expect("they are not parallel")
    }

    /// Whether a pair meets before the wall with this number, as it does if there is none.
    #[inline(always)]
    fn precedes(&self, pair: &LinePair, wall: usize) -> bool {
        self.walls.get(wall).is_none_or(|(wall, position)| {
            match pair.position.abs_diff(*position) > POSITION_ERROR {
                true => pair.position < *position,
                false => self.crossing(pair).order(wall).is_lt(),
            }
        })
    }

    /// Which line is the lower just before a wall, or with none at x = −∞.
    fn order_before(&self, wall: Option<usize>, g: u32, h: u32) -> Ordering {
        let is_by_slope = (self.pair(g.max(h), g.min(h)))
            .is_none_or(|pair| wall.is_some_and(|wall| self.precedes(&pair, wall)));
        if is_by_slope { g.cmp(&h) } else { h.cmp(&g) }
    }

    /// Replaces `pairs` with those that meet from here to just before `wall`.
    fn find_pairs(&self, wall: usize, pairs: &mut Vec<LinePair>) {
        pairs.clear();
        let mut order = self.order.clone();
        for mut place in 1..order.len() {
            let line = order[place];
            while place > 0
                && let Some(pair) = self.pair(order[place - 1], line)
                && self.precedes(&pair, wall)
            {
                pairs.push(pair);
                order[place] = order[place - 1];
                place -= 1;
            }
            order[place] = line;
        }
    }

    fn swap_pairs(&mut self, pairs: &mut [LinePair]) {
        sort_by_key(pairs, |pair| pair.position);
        for near in pairs.chunk_by_mut(|a, b| b.position - a.position <= POSITION_ERROR) {
            if let [alone] = near {
                let place = self.places[alone.lines[1] as usize] as usize;
                self.meet(place..place + 2);
                continue;
            }
            let mut near =
                Vec::from_iter(near.iter().map(|pair| (self.crossing(pair), pair.lines)));
            near.sort_by(|a, b| a.0.order(&b.0));
            for (vertex, lines) in near {
                let [upper, lower] = lines.map(|line| self.places[line as usize] as usize);
                // Otherwise an earlier pair had the same vertex.
                if lower < upper {
                    self.meet(self.lines_through(&vertex, lower));
                }
            }
        }
    }

    /// The places of all lines through the next vertex, given that of one.
    fn lines_through(&self, vertex: &LineCrossing, place: usize) -> Range<usize> {
        let passes = |line: &&u32| vertex.side_of(self.lines[**line as usize]).is_eq();
        let below = self.order[..place].iter().rev().take_while(passes).count();
        place - below..place + self.order[place..].iter().take_while(passes).count()
    }

    /// The lines at these places meet in the next vertex.
    #[inline(always)]
    fn meet(&mut self, places: Range<usize>) {
        let vertex = self.made[0] as i64;
        self.end_edges(places.clone(), Some(vertex));
        self.order[places.clone()].reverse();
        for place in places.clone() {
            let line = self.order[place] as usize;
            (self.places[line], self.front[line]) = (place as u32, vertex);
            if place > places.start {
                self.front[self.lines.len() + place] = self.made[1] as i64;
                self.made[1] += 1;
            }
        }
        self.made[0] += 1;
    }

    #[inline(always)]
    fn end_edges(&mut self, places: Range<usize>, head: Option<i64>) {
        let (tails, cells) = self.front.split_at(self.lines.len());
        for place in places {
            let (line, head) = (self.order[place], head.unwrap_or(-1));
            let (tail, left, right) = (tails[line as usize], cells[place + 1], cells[place]);
            self.rows.push(EdgeRow { line: line.into(), tail, head, left, right });
        }
    }

    /// The front at the end of the run, if its vertices and cells are numbered from `first`, and no
    /// other run came between it and the front `before`.
    pub fn front_after(&self, first: [u64; 2], before: &[i64]) -> Vec<i64> {
        let entries = self.front.iter().enumerate();
        let kind = |entry| usize::from(entry >= self.lines.len());
        entries.map(|(entry, &number)| resolve(number, first[kind(entry)], before)).collect()
    }

    /// Gives the rows their true numbers, from the front just `before` the run, and the lines' `ids`.
    pub fn number_rows(&mut self, [vertices, cells]: [u64; 2], before: &[i64], ids: &[u32]) {
        for row in &mut self.rows {
            *row = EdgeRow {
                line: ids[row.line as usize].into(),
                tail: resolve(row.tail, vertices, before),
                head: if row.head < 0 { -1 } else { row.head + vertices as i64 },
                left: resolve(row.left, cells, before),
                right: resolve(row.right, cells, before),
            };
        }
    }
}

#[inline(always)]
fn resolve(number: i64, first: u64, before: &[i64]) -> i64 {
    if number < 0 { before[!number as usize] } else { number + first as i64 }
}
