//! Polygons as one stream of vertices and marks, which can be cut anywhere between ranks.

use super::Point;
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
}

impl Extend<Point> for Polygons {
    fn extend<I: IntoIterator<Item = Point>>(&mut self, vertices: I) {
        self.vertices.extend(vertices);
    }
}
