//! The results on sets of points.

pub(crate) mod delaunay;
mod disc;
pub(crate) mod hull;
pub(crate) mod hull_in_space;
pub(crate) mod neighbours;
pub(crate) mod spanning_tree;
pub(crate) mod voronoi;

use super::forest::Forest;
use super::spread::repeats;
use super::tree::Item;
use crate::cgm::{Blocks, Comm};
use crate::geometry::{BoundingBox, Point};
use crate::io::{Block, Content, Schema};
use bytemuck::{Pod, Zeroable};

const TRIANGLES: Schema<3> =
    Schema::new([("a", Content::Integer), ("b", Content::Integer), ("c", Content::Integer)], 0..3);

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Site {
    point: Point,
    id: u64,
}

impl Item for Site {
    #[inline(always)]
    fn bounds(&self) -> BoundingBox {
        BoundingBox::at(self.point)
    }
}

fn triangles_of(block: &Block<3>) -> Vec<[u64; 3]> {
    block.rows.iter().map(|row| row.map(|id| id as u64)).collect()
}

/// How many lower ids have each point. The readers leave no −0.
fn earlier_copies(comm: &Comm, points: &[Point]) -> Vec<u8> {
    comm.step("find repeats");
    repeats::<2>(comm, bytemuck::cast_slice(points))
}

/// A forest of the points for whose places `is_kept`.
fn forest_of(
    comm: &Comm,
    ids: &Blocks,
    points: &[Point],
    is_kept: impl Fn(usize) -> bool,
) -> Forest<Site> {
    let kept: Vec<_> = (0..points.len() as u32).filter(|&place| is_kept(place as usize)).collect();
    let site = |place: usize| Site {
        point: points[kept[place] as usize],
        id: ids.mine.start + u64::from(kept[place]),
    };
    Forest::new(comm, kept.len(), site)
}
