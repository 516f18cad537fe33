//! Yap's steps within one cell: builds its mountains during the sweep, with a stack for each.
//!
//! A vertex's triangle is begun when it joins a mountain, with the nearest vertex to its left that
//! is strictly nearer to the base. It is finished by the first to its right that is no farther.
//!
//! Where a mountain passes a wall, a vertex may lack a neighbour in its cell. It is then given the
//! end of the base's edge, until a nearer one is found beyond the wall. So those ends need not be
//! handed on, and a mountain of nothing else costs no message.

use super::TriangulateOptions;
use super::constrained::{SlitEnd, SweepRecord};
use super::mesh::{Defect, MeshPart, OWN_CROSSING};
use super::nearest_smaller::{Lack, OpenVertices};
use super::shares::PolygonId;
use crate::geometry::sweep::{self, At, NONE, Vertex, Visitor};
use crate::geometry::{ExactPoint, Frame, Point, Segment, cross};
use crate::partition::cells::{Cell, RowKeys};
use crate::util::spill::SpillVec;

/// For an end of a base, which has no triangle in that mountain.
const NO_ROW: u64 = u64::MAX;

/// The tops of a gap's two stacks: for the mountain on its floor, and the one on its ceiling.
/// `NONE` is the bottom of a stack whose mountain began in an earlier cell.
pub(super) type StackTops = [u32; 2];
type Gap = sweep::Gap<StackTops>;
const FLOOR: usize = 0;
const CEILING: usize = 1;

/// The walls of a cell.
const LEFT: usize = 0;
const RIGHT: usize = 1;

/// Where a row has the joining vertex and its right neighbour, so as to run counter-clockwise. The
/// left neighbour comes first.
const APEX_COLUMN: [usize; 2] = [2, 1];
const RIGHT_COLUMN: [usize; 2] = [1, 2];

#[derive(Clone, Copy, Default)]
struct StackNode {
    point: Point,
    row: u64,
    /// Its vertex's index in the cell, or `NONE` for a crossing.
    number: u32,
    below: u32,
}

pub(super) struct MountainBuilder {
    pub part: MeshPart,
    /// Only for a Delaunay triangulation.
    pub record: Option<SweepRecord>,
    nodes: Vec<StackNode>,
    /// Free nodes form a stack too.
    free: u32,
    /// The exact point and the name of each node that is a crossing.
    exact_nodes: Vec<(ExactPoint, u64)>,
    pub open: OpenVertices,
    /// Only where fences cut the slabs, so that the rows must be sorted.
    pub row_keys: Option<RowKeys>,
    /// How many the sweep has reached.
    pub crossings: u64,
    strict: bool,
}

impl MountainBuilder {
    pub fn new(
        options: &TriangulateOptions,
        rank: usize,
        expected: usize,
        is_fenced: bool,
    ) -> Self {
        let spill = options.spill().filter(|_| !is_fenced);
        let (rows, crossings) = (SpillVec::new(spill, expected), SpillVec::new(spill, 0));
        let part = MeshPart { rows, crossings, ..MeshPart::default() };
        let (open, row_keys) = (OpenVertices::new(rank), is_fenced.then(|| RowKeys::new(expected)));
        let ((record, nodes, exact_nodes), strict) = (Default::default(), options.strict);
        Self { part, record, nodes, free: NONE, exact_nodes, open, row_keys, crossings: 0, strict }
    }

    pub fn visitor<'a>(
        &'a mut self,
        cell: &'a Cell,
        polygon: PolygonId,
    ) -> impl Visitor<Data = StackTops> {
        MountainVisitor { builder: self, cell, polygon, has_crossed: false }
    }

    pub fn has_given_up(&self) -> bool {
        self.strict && self.part.defect.is_some()
    }

    pub fn free_stacks(&mut self) {
        (self.nodes, self.exact_nodes) = Default::default();
    }

    #[inline(always)]
    fn push(&mut self, node: StackNode, at: At) -> u32 {
        let index = match self.nodes.get_mut(self.free as usize) {
            Some(free) => std::mem::replace(&mut self.free, std::mem::replace(free, node).below),
            None => {
                self.nodes.push(node);
                self.nodes.len() as u32 - 1
            }
        };
        if let At::Crossing(exact) = at {
            self.exact_nodes.resize(self.nodes.len(), Default::default());
            self.exact_nodes[index as usize] = (*exact, OWN_CROSSING | (self.crossings - 1));
        }
        index
    }

    /// Takes the top node off, finishes its triangle with `right`, and returns the new top.
    #[inline(always)]
    fn pop(&mut self, top: u32, side: usize, right: u64) -> u32 {
        let node = &mut self.nodes[top as usize];
        if node.row != NO_ROW {
            self.part.rows.set_field(node.row, size_of::<u64>() * RIGHT_COLUMN[side], right);
        }
        std::mem::replace(&mut node.below, std::mem::replace(&mut self.free, top))
    }

    fn at(&self, index: u32) -> At<'_> {
        match &self.nodes[index as usize] {
            node if node.number != NONE => At::Endpoint(node.point),
            _ => At::Crossing(&self.exact_nodes[index as usize].0),
        }
    }

    /// Whether `new` is no farther from the base than the node at `top`.
    #[inline(always)]
    fn hides(&self, new: &StackNode, at: At, top: u32, side: usize, base: &Segment) -> bool {
        let old = &self.nodes[top as usize];
        let higher = match (old.number != NONE) & (new.number != NONE) {
            true => cross(base.a, base.b, old.point, new.point),
            false => at.exact().compare_beside(&self.at(top).exact(), base),
        };
        if side == FLOOR { higher.is_le() } else { higher.is_ge() }
    }
}

struct MountainVisitor<'a> {
    builder: &'a mut MountainBuilder,
    cell: &'a Cell<'a>,
    polygon: PolygonId,
    has_crossed: bool,
}

impl MountainVisitor<'_> {
    /// The name of the node at `index`, or 0 for `NONE`.
    #[inline(always)]
    fn name(&self, index: u32) -> u64 {
        match self.builder.nodes.get(index as usize) {
            Some(node) if node.number != NONE => self.cell.ids.get(node.number) as u64,
            Some(_) => self.builder.exact_nodes[index as usize].1,
            None => 0,
        }
    }

    /// Yap's steps 2 and 3 for one vertex, which sees `base`. Returns the new top of the stack.
    #[inline(always)]
    fn join(
        &mut self,
        gap: &Gap,
        side: usize,
        base: &Segment,
        (node, name): (StackNode, u64),
        at: At,
    ) -> u32 {
        let (builder, mut top, mut popped) = (&mut *self.builder, gap.data[side], NONE);
        while top != NONE
            && builder.nodes[top as usize].row != NO_ROW
            && builder.hides(&node, at, top, side, base)
        {
            (popped, top) = (top, builder.pop(top, side, name));
        }
        if top == NONE && popped != NONE {
            self.leave_open(gap, side, popped, [true, false]);
        }
        let mut row = [self.name(top), 0, 0];
        row[APEX_COLUMN[side]] = name;
        let row = self.builder.part.rows.push(row);
        self.builder.row_keys.iter_mut().for_each(RowKeys::add_row);
        self.builder.push(StackNode { row, below: top, ..node }, at)
    }

    /// Ends a mountain at the right end of its base.
    #[inline(always)]
    fn finish(&mut self, gap: &Gap, side: usize, name: u64, at: At) {
        let (mut top, mut bottom) = (gap.data[side], NONE);
        while top != NONE {
            (bottom, top) = (top, self.builder.pop(top, side, name));
        }
        if self.builder.nodes.get(bottom as usize).is_none_or(|node| node.row != NO_ROW) {
            self.finish_entered(gap, side, bottom, name, at);
        }
    }

    /// The rest of [`Self::finish`] for a mountain that came in through the left wall.
    #[inline(never)]
    fn finish_entered(&mut self, gap: &Gap, side: usize, bottom: u32, name: u64, at: At) {
        if bottom != NONE {
            self.leave_open(gap, side, bottom, [true, false]);
        }
        self.hand_on(gap, side, LEFT, name, at, Lack::NOTHING);
    }

    /// Hands on the node at `index`, which lacks a neighbour beyond the left wall, the right wall,
    /// or both. A node that has just been popped will do.
    #[inline(never)]
    fn leave_open(&mut self, gap: &Gap, side: usize, index: u32, lacks: [bool; 2]) {
        let (node, name) = (self.builder.nodes[index as usize], self.name(index));
        let exact = (node.number == NONE).then(|| self.builder.exact_nodes[index as usize].0);
        let at = exact.as_ref().map_or(At::Endpoint(node.point), At::Crossing);
        let lack = match node.row {
            NO_ROW => Lack::NOTHING,
            row => Lack::new(row, lacks[LEFT], lacks[RIGHT].then_some(RIGHT_COLUMN[side])),
        };
        self.hand_on(gap, side, if lacks[RIGHT] { RIGHT } else { LEFT }, name, at, lack);
    }

    /// Hands on a vertex that matters beyond `wall`, unless it is an end of the base's edge that has
    /// the name which is taken for granted: the edge's id, or the next.
    #[inline(always)]
    fn hand_on(&mut self, gap: &Gap, side: usize, wall: usize, name: u64, at: At, lack: Lack) {
        let index = [gap.below, gap.above][side];
        let (edge, id) = (self.cell.segments[index as usize], self.cell.ids.get(index) as u64);
        if name == id || name == id + 1 && matches!(at, At::Endpoint(point) if point == edge.b) {
            return;
        }
        let is_forward = Frame::UPRIGHT.precedes(edge.a, edge.b);
        let ends = [id + u64::from(!is_forward), id + u64::from(is_forward)];
        for (slot, end) in [lack.left(), lack.right()].into_iter().zip(ends) {
            slot.into_iter().for_each(|slot| self.builder.part.set_corner(slot, end));
        }
        let base = if is_forward == (side == FLOOR) { edge } else { Segment::new(edge.b, edge.a) };
        // What leaves one cell through a wall comes before what enters the next.
        let stage = 2 * self.cell.walls[wall] + u32::from(wall == LEFT);
        self.builder.open.push(2 * id + side as u64, stage, base, name, at, lack);
    }

    #[cold]
    fn record_defect(&mut self, vertex: &Vertex) {
        self.has_crossed = true;
        let part = &mut self.builder.part;
        let edges = vertex.crossed.map(|index| self.cell.ids.get(index));
        let PolygonId { feature, first_id } = self.polygon;
        let new = Defect { feature, polygon: first_id, edges, point: vertex.at.exact() };
        part.defect = part.defect.into_iter().chain([new]).min_by(Defect::order);
        part.crossed.extend((part.crossed.last() != Some(&feature)).then_some(feature));
    }

    #[inline(never)]
    fn record_slits(&mut self, at: At, name: u64, closing: &[Gap], opening: &[Gap]) {
        let Some(record) = &mut self.builder.record else { return };
        for (gaps, is_start) in [(closing, 0), (opening, 1)] {
            // Parity is known above a gap that is ours, but not below it.
            for pair in
                gaps.windows(2).filter(|pair| pair[0].inside && pair[1].inside && pair[0].owned)
            {
                let edge = self.cell.ids.get(pair[0].above);
                record.slit_ends.push(SlitEnd { edge, name, is_start, point: at.exact() });
            }
        }
    }

    #[inline(never)]
    fn name_crossing(&mut self, exact: &ExactPoint) -> u64 {
        // With row keys, the crossings are rounded once they have been sorted.
        if self.builder.row_keys.is_none() {
            self.builder.part.crossings.push(exact.nearest());
            self.builder.record.iter_mut().for_each(|record| record.crossings.push(*exact));
        }
        self.builder.crossings += 1;
        OWN_CROSSING | (self.builder.crossings - 1)
    }
}

impl Visitor for MountainVisitor<'_> {
    type Data = StackTops;

    fn enter(&mut self, gap: &mut Gap) {
        gap.data = [NONE; 2];
    }

    #[inline(always)]
    fn vertex(&mut self, vertex: &Vertex, closing: &[Gap], opening: &mut [Gap]) {
        let at = vertex.at;
        let (point, number, name) = match at {
            At::Endpoint(point) => (point, vertex.number, self.cell.ids.get(vertex.number) as u64),
            At::Crossing(exact) => (exact.low, NONE, self.name_crossing(exact)),
        };
        if vertex.crossed[0] != NONE && !self.has_crossed {
            self.record_defect(vertex);
        }
        if self.builder.record.is_some() {
            self.record_slits(at, name, closing, opening);
        }
        let tier = usize::from(!closing[0].owned);
        self.builder.row_keys.iter_mut().for_each(|row_keys| row_keys.reach(at, tier));
        let node = StackNode { point, number, row: NO_ROW, below: NONE };
        // Yap's step 1: the vertex sees the floor of the lowest gap and the ceiling of the highest.
        // These two go apart from the others, so that an ordinary vertex runs no loop.
        let is_filled = |gap: &Gap| gap.owned & gap.inside;
        let (lowest, highest) = (&closing[0], &closing[closing.len() - 1]);
        let last = opening.len() - 1;
        if is_filled(lowest) {
            opening[0].data[FLOOR] = self.join(lowest, FLOOR, vertex.floor, (node, name), at);
            if closing.len() > 1 {
                self.finish(lowest, CEILING, name, at);
            }
        }
        let inner = closing.get(1..closing.len() - 1).unwrap_or_default();
        for gap in inner.iter().filter(|gap| is_filled(gap)) {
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
        for index in 0..last {
            if is_filled(&opening[index]) {
                opening[index].data[CEILING] = self.builder.push(node, at);
            }
            if is_filled(&opening[index + 1]) {
                opening[index + 1].data[FLOOR] = self.builder.push(node, at);
            }
        }
    }

    fn leave(&mut self, gap: &Gap) {
        for side in [FLOOR, CEILING].into_iter().filter(|_| gap.inside) {
            let (mut top, mut bottom) = (gap.data[side], NONE);
            // The stack is turned over, to be handed over from left to right.
            while top != NONE {
                let below = &mut self.builder.nodes[top as usize].below;
                top = std::mem::replace(below, std::mem::replace(&mut bottom, top));
            }
            let mut is_lowest = true;
            while bottom != NONE {
                self.leave_open(gap, side, bottom, [std::mem::take(&mut is_lowest), true]);
                bottom = self.builder.nodes[bottom as usize].below;
            }
        }
    }

    fn gives_up(&self, _: u64) -> bool {
        let part = &self.builder.part;
        self.builder.strict && self.has_crossed
            || part.rows.has_failed()
            || part.crossings.has_failed()
    }
}
