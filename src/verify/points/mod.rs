//! The results on sets of points.

pub(crate) mod delaunay;
mod disc;
pub(crate) mod hull;
pub(crate) mod hull_in_space;
pub(crate) mod neighbours;
pub(crate) mod spanning_tree;
pub(crate) mod voronoi;

use super::forest::Forest;
use super::integer;
use super::spread::repeats;
use super::tree::Item;
use crate::cgm::{Blocks, Comm};
use crate::geometry::{BoundingBox, Point};
use crate::io::Schema;
use crate::partition::polytope::IndexedPoint;

const TRIANGLES: Schema<3> = Schema::new([integer("a"), integer("b"), integer("c")], 0..3);

impl Item for IndexedPoint {
    #[inline(always)]
    fn bounds(&self) -> BoundingBox {
        BoundingBox::at(self.point)
    }
}

/// How many lower ids have each point. The readers leave no −0.
fn earlier_copies(comm: &Comm, points: &[Point]) -> Vec<u8> {
    comm.step("find repeats");
    repeats::<2>(comm, bytemuck::cast_slice(points))
}

/// This rank's point at `place`, with its id.
#[inline(always)]
fn site(ids: &Blocks, points: &[Point], place: usize) -> IndexedPoint {
    IndexedPoint { point: points[place], id: ids.mine.start + place as u64 }
}

/// A forest of the points that have at most `most` earlier `copies`.
fn forest_of(
    comm: &Comm,
    ids: &Blocks,
    points: &[Point],
    copies: &[u8],
    most: u8,
) -> Forest<IndexedPoint> {
    let kept: Vec<_> =
        (0..points.len() as u32).filter(|&place| copies[place as usize] <= most).collect();
    Forest::new(comm, kept.len(), |place| site(ids, points, kept[place] as usize))
}
