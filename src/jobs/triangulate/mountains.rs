//! Builds the mountains of one cell during its sweep, with a stack for each.
//!
//! A vertex's triangle is begun when it joins a mountain, with the nearest vertex to its left that
//! is strictly nearer to the base. It is finished by the first to its right that is no farther.

use super::batch::Batch;
use super::delaunay::{Notes, Stop};
use super::ridges::Loose;
use super::shares::Polygon;
use crate::geometry::sweep::{At, Gap, NONE, Vertex, Visitor};
use crate::geometry::{ExactPoint, Frame, Point, Segment, cross};
use crate::partition::cells::{Cell, RowKeys};
use bytemuck::{Pod, Zeroable};
use std::fmt;

/// Marks a name as a crossing's number in its batch, or among all of one polygon's.
pub(super) const OWN_CROSSING: u64 = 1 << 63;
pub(super) const GROUP_CROSSING: u64 = 1 << 62;

/// For an end of a base, which has no triangle in that mountain.
const NO_ROW: u64 = u64::MAX;

/// The tops of a gap's two stacks: for the mountain on its floor, and the one on its ceiling.
/// `NONE` is the bottom of a stack whose mountain began in an earlier cell.
pub(super) type Tops = [u32; 2];
const FLOOR: usize = 0;
const CEILING: usize = 1;

/// The walls of a cell.
const LEFT: usize = 0;
const RIGHT: usize = 1;

/// Where a row has the joining vertex and its right neighbour, so as to run counter-clockwise.
const APEX_COLUMN: [usize; 2] = [2, 1];
const RIGHT_COLUMN: [usize; 2] = [1, 2];

/// Two edges that cross.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Defect {
    pub feature: u64,
    /// The id of its polygon's first vertex.
    pub polygon: u64,
    pub edges: [i64; 2],
    pub spot: ExactPoint,
}

impl Defect {
    pub(super) fn order(&self, other: &Self) -> std::cmp::Ordering {
        self.polygon
            .cmp(&other.polygon)
            .then_with(|| Frame::UPRIGHT.order_exact(&self.spot, &other.spot))
    }
}

impl fmt::Display for Defect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Self { feature, edges: [a, b], .. }, Point { x, y }) = (self, self.spot.nearest());
        write!(f, "feature {feature}: edges {a} and {b} cross at ({x:?}, {y:?})")
    }
}

#[derive(Clone, Copy, Default)]
struct Node {
    point: Point,
    row: u64,
    /// Its vertex's place in the cell, or `NONE` for a crossing.
    number: u32,
    below: u32,
}

pub(super) struct Builder {
    pub batch: Batch,
    /// Only for a Delaunay triangulation.
    pub notes: Option<Notes>,
    nodes: Vec<Node>,
    /// Free nodes form a stack too.
    free: u32,
    /// The exact place and the name of each node that is a crossing.
    spots: Vec<(ExactPoint, u64)>,
    loose: Loose,
    trail: Option<RowKeys>,
    crossings: u64,
    strict: bool,
}

impl Builder {
    pub fn new(batch: Batch, loose: Loose, trail: Option<RowKeys>, strict: bool) -> Self {
        let (nodes, spots) = Default::default();
        Self { batch, notes: None, nodes, free: NONE, spots, loose, trail, crossings: 0, strict }
    }

    pub fn visitor<'a>(
        &'a mut self,
        part: &'a Cell,
        polygon: Polygon,
    ) -> impl Visitor<Data = Tops> {
        Mountains { builder: self, part, polygon, has_crossed: false }
    }

    pub fn is_halted(&self) -> bool {
        self.strict && self.batch.defect.is_some()
    }

    pub fn into_parts(self) -> (Batch, Loose, Option<RowKeys>) {
        (self.batch, self.loose, self.trail)
    }

    #[inline(always)]
    fn push(&mut self, node: Node, at: At) -> u32 {
        let place = match self.nodes.get_mut(self.free as usize) {
            Some(free) => std::mem::replace(&mut self.free, std::mem::replace(free, node).below),
            None => {
                self.nodes.push(node);
                self.nodes.len() as u32 - 1
            }
        };
        if let At::Crossing(spot) = at {
            self.spots.resize(self.nodes.len(), Default::default());
            self.spots[place as usize] = (*spot, OWN_CROSSING | (self.crossings - 1));
        }
        place
    }

    /// Takes the top node off, finishes its triangle with `right`, and returns the new top.
    #[inline(always)]
    fn pop(&mut self, top: u32, side: usize, right: u64) -> u32 {
        let node = &mut self.nodes[top as usize];
        if node.row != NO_ROW {
            self.batch.rows.set_field(node.row, 8 * RIGHT_COLUMN[side], right);
        }
        std::mem::replace(&mut node.below, std::mem::replace(&mut self.free, top))
    }

    fn at(&self, place: u32) -> At<'_> {
        match &self.nodes[place as usize] {
            node if node.number != NONE => At::Endpoint(node.point),
            _ => At::Crossing(&self.spots[place as usize].0),
        }
    }

    /// Whether `new` is no farther from the base than the node at `top`.
    #[inline(always)]
    fn hides(&self, new: &Node, at: At, top: u32, side: usize, base: &Segment) -> bool {
        let old = &self.nodes[top as usize];
        let higher = match (old.number != NONE) & (new.number != NONE) {
            true => cross(base.a, base.b, old.point, new.point),
            false => at.spot().compare_beside(&self.at(top).spot(), base),
        };
        if side == FLOOR { higher.is_le() } else { higher.is_ge() }
    }
}

struct Mountains<'a> {
    builder: &'a mut Builder,
    part: &'a Cell<'a>,
    polygon: Polygon,
    has_crossed: bool,
}

impl Mountains<'_> {
    /// The name of the node at `place`, or 0 for `NONE`.
    #[inline(always)]
    fn name(&self, place: u32) -> u64 {
        match self.builder.nodes.get(place as usize) {
            Some(node) if node.number != NONE => self.part.ids.get(node.number) as u64,
            Some(_) => self.builder.spots[place as usize].1,
            None => 0,
        }
    }

    #[inline(always)]
    fn join(
        &mut self,
        gap: &Gap<Tops>,
        side: usize,
        base: &Segment,
        (node, name): (Node, u64),
        at: At,
    ) -> u32 {
        let (builder, mut top) = (&mut *self.builder, gap.data[side]);
        while top != NONE
            && builder.nodes[top as usize].row != NO_ROW
            && builder.hides(&node, at, top, side, base)
        {
            top = builder.pop(top, side, name);
        }
        let mut row = [self.name(top), 0, 0];
        row[APEX_COLUMN[side]] = name;
        let row = self.builder.batch.rows.push(row);
        self.builder.trail.iter_mut().for_each(RowKeys::add_row);
        if top == NONE {
            self.let_loose(gap, side, LEFT, name, at, Some(3 * row));
        }
        self.builder.push(Node { row, below: top, ..node }, at)
    }

    #[inline(always)]
    fn finish(&mut self, gap: &Gap<Tops>, side: usize, name: u64, at: At) {
        let (mut top, mut began_here) = (gap.data[side], false);
        while top != NONE {
            began_here = self.builder.nodes[top as usize].row == NO_ROW;
            top = self.builder.pop(top, side, name);
        }
        if !began_here {
            self.let_loose(gap, side, LEFT, name, at, None);
        }
    }

    /// Hands over a vertex that matters beyond a wall, with the word that it needs from them.
    #[inline(never)]
    fn let_loose(
        &mut self,
        gap: &Gap<Tops>,
        side: usize,
        wall: usize,
        name: u64,
        at: At,
        word: Option<u64>,
    ) {
        let place = [gap.below, gap.above][side];
        let Segment { a, b } = Frame::UPRIGHT.forward(&self.part.segments[place as usize]);
        let base = if side == FLOOR { Segment::new(a, b) } else { Segment::new(b, a) };
        let mountain = 2 * self.part.ids.get(place) as u64 + side as u64;
        // What leaves one cell through a wall comes before what enters the next.
        let stage = 2 * self.part.walls[wall] + u32::from(wall == LEFT);
        self.builder.loose.push(mountain, stage, base, name, at, word);
    }

    #[cold]
    fn note_crossed(&mut self, vertex: &Vertex) {
        self.has_crossed = true;
        let batch = &mut self.builder.batch;
        let edges = vertex.crossed.map(|place| self.part.ids.get(place));
        let Polygon { feature, first_id } = self.polygon;
        let new = Defect { feature, polygon: first_id, edges, spot: vertex.at.spot() };
        batch.defect = batch.defect.into_iter().chain([new]).min_by(Defect::order);
        batch.crossed.extend((batch.crossed.last() != Some(&feature)).then_some(feature));
    }

    #[inline(never)]
    fn note_slits(&mut self, at: At, name: u64, closing: &[Gap<Tops>], opening: &[Gap<Tops>]) {
        let Some(notes) = &mut self.builder.notes else { return };
        for (gaps, is_start) in [(closing, 0), (opening, 1)] {
            // Parity is known above a gap that is ours, but not below it.
            for pair in
                gaps.windows(2).filter(|pair| pair[0].inside && pair[1].inside && pair[0].owned)
            {
                let edge = self.part.ids.get(pair[0].above);
                notes.stops.push(Stop { edge, name, is_start, spot: at.spot() });
            }
        }
    }

    #[inline(never)]
    fn name_crossing(&mut self, spot: &ExactPoint) -> u64 {
        // With a trail, the crossings are rounded once they have been sorted.
        if self.builder.trail.is_none() {
            self.builder.batch.crossings.push(bytemuck::cast(spot.nearest()));
            self.builder.notes.iter_mut().for_each(|notes| notes.crossings.push(*spot));
        }
        self.builder.crossings += 1;
        OWN_CROSSING | (self.builder.crossings - 1)
    }
}

impl Visitor for Mountains<'_> {
    type Data = Tops;

    fn enter(&mut self, gap: &mut Gap<Tops>) {
        gap.data = [NONE; 2];
    }

    #[inline(always)]
    fn vertex(&mut self, vertex: &Vertex, closing: &[Gap<Tops>], opening: &mut [Gap<Tops>]) {
        let at = vertex.at;
        let (point, number, name) = match at {
            At::Endpoint(point) => (point, vertex.number, self.part.ids.get(vertex.number) as u64),
            At::Crossing(spot) => (spot.low, NONE, self.name_crossing(spot)),
        };
        if vertex.crossed[0] != NONE && !self.has_crossed {
            self.note_crossed(vertex);
        }
        if self.builder.notes.is_some() {
            self.note_slits(at, name, closing, opening);
        }
        self.builder.trail.iter_mut().for_each(|trail| trail.reach(at, !closing[0].owned));
        let node = Node { point, number, row: NO_ROW, below: NONE };
        // The outer gaps go apart from the others, so that a short cut's vertex runs no loop.
        let is_filled = |gap: &Gap<Tops>| gap.owned & gap.inside;
        let (lowest, highest) = (&closing[0], &closing[closing.len() - 1]);
        let last = opening.len() - 1;
        if is_filled(lowest) {
            opening[0].data[FLOOR] = self.join(lowest, FLOOR, vertex.floor, (node, name), at);
            if closing.len() > 1 {
                self.finish(lowest, CEILING, name, at);
            }
        }
        for gap in closing
            .get(1..closing.len() - 1)
            .unwrap_or_default()
            .iter()
            .filter(|gap| is_filled(gap))
        {
            self.finish(gap, FLOOR, name, at);
            self.finish(gap, CEILING, name, at);
        }
        if is_filled(highest) {
            if closing.len() > 1 {
                self.finish(highest, FLOOR, name, at);
            }
            opening[last].data[CEILING] =
                self.join(highest, CEILING, vertex.ceiling, (node, name), at);
        }
        for place in 0..last {
            if is_filled(&opening[place]) {
                opening[place].data[CEILING] = self.builder.push(node, at);
            }
            if is_filled(&opening[place + 1]) {
                opening[place + 1].data[FLOOR] = self.builder.push(node, at);
            }
        }
    }

    fn leave(&mut self, gap: &Gap<Tops>) {
        for side in [FLOOR, CEILING].into_iter().filter(|_| gap.inside) {
            let (mut top, mut bottom) = (gap.data[side], NONE);
            // The stack is turned over, to be handed over from left to right.
            while top != NONE {
                top = std::mem::replace(
                    &mut self.builder.nodes[top as usize].below,
                    std::mem::replace(&mut bottom, top),
                );
            }
            while let Some(&Node { row, below, .. }) = self.builder.nodes.get(bottom as usize) {
                let word = (row != NO_ROW).then(|| 3 * row + RIGHT_COLUMN[side] as u64);
                let (name, Builder { nodes, spots, .. }) = (self.name(bottom), &*self.builder);
                let crossing =
                    (nodes[bottom as usize].number == NONE).then(|| spots[bottom as usize].0);
                let at = crossing
                    .as_ref()
                    .map_or(At::Endpoint(nodes[bottom as usize].point), At::Crossing);
                self.let_loose(gap, side, RIGHT, name, at, word);
                bottom = below;
            }
        }
    }

    fn gives_up(&self, _: u64) -> bool {
        let batch = &self.builder.batch;
        self.builder.strict && self.has_crossed
            || batch.rows.has_failed()
            || batch.crossings.has_failed()
    }
}
