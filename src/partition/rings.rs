//! The edges of rings that are cut between ranks.

use crate::cgm::Comm;
use crate::geometry::{Point, Polygons, Segment};
use bytemuck::{Pod, Zeroable};
use std::ops::Range;

impl Polygons {
    /// The vertex that follows each of this share's rings or parts of rings. One round.
    pub(crate) fn ring_ends(&self, comm: &Comm) -> RingEnds {
        let first_mark = self.marks.first().map_or(self.vertices.len(), |m| m.index as usize);
        let last_mark = self.marks.last().map_or(0, |mark| mark.index as usize);
        let vertex = |index: usize| self.vertices.get(index).copied().unwrap_or_default();
        let all = comm.all_gather(ShareBorder {
            first: vertex(0),
            last_ring_start: vertex(last_mark),
            leading: first_mark as u64,
            trailing: (self.vertices.len() - last_mark) as u64,
            marks: self.marks.len() as u64,
        });
        let (earlier, later) = all.split_at(comm.rank());
        let opened = earlier.iter().rposition(|border| border.marks > 0).unwrap_or(0);
        let start = earlier[opened..].iter().find(|border| border.trailing > 0);
        let next = later[1..].iter().find(|border| border.leading > 0 || border.marks > 0);
        RingEnds {
            inherited_start: start.map(|border| border.last_ring_start),
            continuation: next.filter(|border| border.leading > 0).map(|border| border.first),
        }
    }

    /// The edge that leaves each vertex in `range`, which must lie within this share.
    pub(crate) fn edges(&self, range: Range<usize>, ends: &RingEnds, out: &mut Vec<Segment>) {
        out.reserve(range.len());
        let mut next_mark = self.marks.partition_point(|mark| mark.index as usize <= range.start);
        let mut from = range.start;
        while from < range.end {
            let begun = next_mark.checked_sub(1).map(|mark| self.marks[mark].index as usize);
            let ended = self.marks.get(next_mark).map(|mark| mark.index as usize);
            let end = ended.unwrap_or(self.vertices.len());
            let run = &self.vertices[from..end.min(range.end + 1)];
            out.extend(run.windows(2).map(|pair| Segment::new(pair[0], pair[1])));
            if let Some(&last) = run.last().filter(|_| end <= range.end) {
                let start = begun.map(|index| self.vertices[index]).or(ends.inherited_start);
                let next = ends.continuation.filter(|_| ended.is_none()).or(start);
                out.push(Segment::new(last, next.unwrap_or(self.vertices[0])));
            }
            (from, next_mark) = (end, next_mark + 1);
        }
    }
}

/// What a rank tells the others about the rings that its share may have cut.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct ShareBorder {
    first: Point,
    last_ring_start: Point,
    /// Vertices before the first mark, and after the last.
    leading: u64,
    trailing: u64,
    marks: u64,
}

/// The vertices on other ranks that this share's edges lead to.
pub(crate) struct RingEnds {
    /// The first vertex of the ring that this share begins within.
    inherited_start: Option<Point>,
    /// The next vertex of the ring that this share ends within.
    continuation: Option<Point>,
}
