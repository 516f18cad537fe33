//! Polygons as one stream of vertices and marks, which can be cut anywhere between ranks.

use crate::cgm::Comm;
use crate::geometry::{Point, Segment};
use bytemuck::{Pod, Zeroable};

/// One rank's share of a list of features, each made of polygons, each made of rings.
///
/// The shares of all ranks, in rank order, form one stream. It may be cut anywhere: vertices pushed
/// before a rank's first `begin_…` continue the ring that the rank before it left open. So no rank
/// needs to hold a whole polygon. Features and vertices are numbered from 0 through the stream.
/// A ring closes by itself; do not repeat its first vertex.
///
/// ```
/// use cgmgeo::{Point, Polygons};
///
/// let mut share = Polygons::new();
/// share.begin_feature();
/// share.extend([(0.0, 0.0), (9.0, 0.0), (0.0, 9.0)].map(|(x, y)| Point::new(x, y)));
/// share.begin_ring(); // a hole
/// share.extend([(1.0, 1.0), (2.0, 1.0), (1.0, 2.0)].map(|(x, y)| Point::new(x, y)));
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Polygons {
    pub(crate) vertices: Vec<Point>,
    /// In order of place.
    pub(crate) marks: Vec<Mark>,
}

/// Something begins just before the vertex at `place` of this share, or at its end.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Mark {
    pub place: u64,
    /// [`Mark::RING`], [`Mark::POLYGON`] or [`Mark::FEATURE`]. Each also begins the lesser ones.
    pub level: u64,
}

impl Mark {
    pub const RING: u64 = 0;
    pub const POLYGON: u64 = 1;
    pub const FEATURE: u64 = 2;
}

impl Polygons {
    /// An empty share.
    pub fn new() -> Self {
        Self::default()
    }

    /// Begins the next feature, with its first polygon and ring. It may stay empty.
    pub fn begin_feature(&mut self) {
        self.mark(Mark::FEATURE);
    }

    /// Begins another polygon of the current feature, with its first ring.
    pub fn begin_polygon(&mut self) {
        self.mark(Mark::POLYGON);
    }

    /// Begins another ring of the current polygon.
    pub fn begin_ring(&mut self) {
        self.mark(Mark::RING);
    }

    /// Adds a vertex to the current ring.
    pub fn push(&mut self, vertex: Point) {
        self.vertices.push(vertex);
    }

    fn mark(&mut self, level: u64) {
        self.marks.push(Mark { place: self.vertices.len() as u64, level });
    }

    /// The vertex that follows each of this share's rings or parts of rings. One round.
    pub(crate) fn ring_ends(&self, comm: &Comm) -> RingEnds {
        let first_mark = self.marks.first().map_or(self.vertices.len(), |m| m.place as usize);
        let last_mark = self.marks.last().map_or(0, |mark| mark.place as usize);
        let vertex = |place: usize| self.vertices.get(place).copied().unwrap_or_default();
        let all = comm.all_gather(Seam {
            first: vertex(0),
            last_ring_start: vertex(last_mark),
            leading: first_mark as u64,
            trailing: (self.vertices.len() - last_mark) as u64,
            marks: self.marks.len() as u64,
        });
        let (earlier, later) = all.split_at(comm.rank());
        let opened = earlier.iter().rposition(|seam| seam.marks > 0).unwrap_or(0);
        let start = earlier[opened..].iter().find(|seam| seam.trailing > 0);
        let next = later[1..].iter().find(|seam| seam.leading > 0 || seam.marks > 0);
        RingEnds {
            inherited_start: start.map(|seam| seam.last_ring_start),
            continuation: next.filter(|seam| seam.leading > 0).map(|seam| seam.first),
        }
    }

    /// The edge that leaves each vertex at `places`, which must lie within this share.
    pub(crate) fn edges(
        &self,
        places: std::ops::Range<usize>,
        ends: &RingEnds,
        out: &mut Vec<Segment>,
    ) {
        out.reserve(places.len());
        let mut next_mark = self.marks.partition_point(|mark| mark.place as usize <= places.start);
        let mut from = places.start;
        while from < places.end {
            let begun = next_mark.checked_sub(1).map(|mark| self.marks[mark].place as usize);
            let ended = self.marks.get(next_mark).map(|mark| mark.place as usize);
            let end = ended.unwrap_or(self.vertices.len());
            let run = &self.vertices[from..end.min(places.end + 1)];
            out.extend(run.windows(2).map(|pair| Segment::new(pair[0], pair[1])));
            if let Some(&last) = run.last().filter(|_| end <= places.end) {
                let start = begun.map(|place| self.vertices[place]).or(ends.inherited_start);
                let next = ends.continuation.filter(|_| ended.is_none()).or(start);
                out.push(Segment::new(last, next.unwrap_or(self.vertices[0])));
            }
            (from, next_mark) = (end, next_mark + 1);
        }
    }
}

impl Extend<Point> for Polygons {
    fn extend<I: IntoIterator<Item = Point>>(&mut self, vertices: I) {
        self.vertices.extend(vertices);
    }
}

/// What a rank tells the others about the rings that its share may have cut.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Seam {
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
