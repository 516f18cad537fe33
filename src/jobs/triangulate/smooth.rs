//! The constrained Delaunay triangles of a smooth polygon that ranks share.
//!
//! Its circles are large, so slabs would leave nearly every triangle open. But the triangles of its
//! [`Outline`] are nearly right, and every rank can afford them. They are cut into *parts* of equal
//! work. A rank gets the stretches round its part, solves that as a polygon of its own, and only
//! thin bands along the cuts are left to heal.

use super::TriangulateOptions;
use super::constrained::{Patch, heal};
use super::mountains::MountainBuilder;
use super::outline::{Outline, Stretch};
use super::shares::PolygonId;
use crate::cgm::Comm;
use crate::geometry::sweep::Sweep;
use crate::geometry::{Frame, Point, Segment};
use crate::partition::cells::Cell;
use crate::partition::polytope::{IndexedPoint, sort_rows};
use crate::util::error::Result;
use rustc_hash::FxHashMap;

/// A band begins with this many stretches' triangles for each cut.
const BAND_STRETCHES: usize = 2;

/// This rank's share of the sorted triangles, given its share of any `rows` that tile the polygon,
/// and its `points` from `first_id` on. None, on all ranks, if the polygon's rings touch, or the
/// outline is too rough for its cuts to lie within the polygon.
pub(super) fn retile(
    comm: &Comm,
    outline: &Outline,
    (points, first_id): (&[Point], u64),
    rows: &[[u64; 3]],
) -> Result<Option<Vec<[u64; 3]>>> {
    comm.step("cut outline");
    let Some(parts) = Parts::new(outline) else { return Ok(None) };
    let edges = rows.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]);
    let confirmed = comm.sum(edges.filter(|&edge| parts.of_edge(edge).is_some()).count() as u64);
    // If so, the polygon's boundary is just these edges. Then parts that each have their own
    // boundary tile it, because the cuts cancel.
    if confirmed != outline.stretches.iter().map(|stretch| stretch.edges).sum::<u64>() {
        return Ok(None);
    }

    comm.step("make Delaunay");
    let (edges, ids) = parts.deal(comm, points, first_id);
    comm.count_items(edges.len());
    let is_mine = |edge| parts.of_edge(edge).or(parts.of_cut(edge)) == Some(comm.rank());
    let count = edges.len();
    let patch = patch_of(edges, ids)
        .filter(|patch| patch.boundary().len() == count && patch.boundary().all(is_mine));
    let (false, Some(mut patch)) = (comm.any(patch.is_none()), patch) else { return Ok(None) };
    patch.set_cuts(|edge| parts.of_cut(edge).is_some());
    patch.solve();
    let rows = heal(comm, patch, BAND_STRETCHES * outline.stride)?;
    comm.step("sort rows");
    Ok(Some(sort_rows(comm, rows, |&row| row)))
}

/// Any triangles of the polygon with these edges, whose starts have these ids. None if edges cross,
/// or are too many.
fn patch_of(edges: Vec<Segment>, ids: impl IntoIterator<Item = u64>) -> Option<Patch> {
    let options = TriangulateOptions { strict: true, ..TriangulateOptions::default() };
    let mut builder = MountainBuilder::new(&options, 0, edges.len(), false);
    let (cell, polygon) = (Cell::whole(&edges, 0, &[]), PolygonId { feature: 0, first_id: 0 });
    let swept =
        Sweep::new().run(&cell.subproblem(Frame::UPRIGHT), &mut builder.visitor(&cell, polygon));
    swept.ok().filter(|()| !builder.has_given_up())?;
    builder.free_stacks();
    let sites =
        edges.iter().zip(ids).map(|(edge, id)| IndexedPoint { point: edge.a, id }).collect();
    drop(edges);
    let rows = builder.part.rows.into_window();
    Patch::new(sites, rows.into_iter().map(|row| row.map(|index| index as u32))).ok()
}

/// Where a stretch belongs.
#[derive(Clone, Copy)]
struct Place {
    part: usize,
    /// Whether the interior is on its right.
    is_reversed: bool,
    /// The id of its last vertex.
    end: u64,
}

/// The same on all ranks. An edge is directed so that its part is on its left.
struct Parts<'a> {
    stretches: &'a [Stretch],
    places: Vec<Place>,
    /// The part of each edge that closes a ring.
    closing: FxHashMap<[u64; 2], usize>,
    cuts: FxHashMap<[u64; 2], (usize, Segment)>,
}

impl<'a> Parts<'a> {
    /// None if the outline's rings cross or touch.
    fn new(outline: &'a Outline) -> Option<Self> {
        let (stretches, successors) = (&outline.stretches[..], outline.successors());
        let mut patch = patch_of(stretches.iter().map(|stretch| stretch.chord).collect(), 0..)?;
        patch.solve();
        let stretch_of = |[a, b]: [u64; 2]| {
            let is_from =
                |&(from, to, _): &(u64, u64, bool)| successors[from as usize] == to as usize;
            [(a, b, false), (b, a, true)]
                .into_iter()
                .find(is_from)
                .map(|(from, _, is)| (from as usize, is))
        };
        let weight = |edge| stretch_of(edge).map_or(0, |(stretch, _)| stretches[stretch].edges);
        let mut places = vec![None; stretches.len()];
        let (mut closing, mut cuts) = (FxHashMap::default(), FxHashMap::default());
        for (edge @ [a, b], part, is_cut) in patch.borders_of_parts(outline.parts, weight) {
            if is_cut {
                let [a, b] = [a, b].map(|end| &stretches[end as usize]);
                cuts.insert([a.first, b.first], (part, Segment::new(a.chord.a, b.chord.a)));
                continue;
            }
            let (index, is_reversed) = stretch_of(edge)?;
            let (Stretch { first, edges, .. }, end) =
                (stretches[index], stretches[successors[index]].first);
            places[index] = Some(Place { part, is_reversed, end });
            if end != first + edges {
                let last = first + edges - 1;
                closing.insert(if is_reversed { [end, last] } else { [last, end] }, part);
            }
        }
        Some(Self { stretches, places: places.into_iter().collect::<Option<_>>()?, closing, cuts })
    }

    /// None if it is no edge of the polygon, or has the interior on its right.
    fn of_edge(&self, edge @ [a, b]: [u64; 2]) -> Option<usize> {
        if a.abs_diff(b) != 1 {
            return self.closing.get(&edge).copied();
        }
        let index = self.stretches.partition_point(|stretch| stretch.first <= a.min(b)) - 1;
        let (Stretch { first, edges, .. }, place) = (self.stretches[index], self.places[index]);
        let is_in_ring = a.max(b) < first + edges || a.max(b) == place.end;
        (is_in_ring && place.is_reversed == (b < a)).then_some(place.part)
    }

    fn of_cut(&self, edge: [u64; 2]) -> Option<usize> {
        self.cuts.get(&edge).map(|&(part, _)| part)
    }

    /// The edges round this rank's part, and the ids of their starts. An exchange.
    fn deal(&self, comm: &Comm, points: &[Point], first_id: u64) -> (Vec<Segment>, Vec<u64>) {
        let (mut buckets, stretches) = (comm.buckets(), || self.stretches.iter().zip(&self.places));
        for (stretch, place) in stretches().filter(|(stretch, _)| stretch.first >= first_id) {
            let start = (stretch.first - first_id) as usize;
            let held = points.get(start..start + stretch.edges as usize);
            buckets[place.part].extend_from_slice(held.unwrap_or_default());
        }
        let mut points = comm.exchange(buckets).items.into_iter();
        let (mut edges, mut ids, mut chain) = (Vec::new(), Vec::new(), Vec::new());
        for (stretch, place) in stretches().filter(|(_, place)| place.part == comm.rank()) {
            chain.clear();
            chain.extend((stretch.first..stretch.first + stretch.edges).zip(points.by_ref()));
            chain.push((place.end, stretch.chord.b));
            if place.is_reversed {
                chain.reverse();
            }
            edges.extend(chain.windows(2).map(|ends| Segment::new(ends[0].1, ends[1].1)));
            ids.extend(chain[..chain.len() - 1].iter().map(|&(id, _)| id));
        }
        for (&[id, _], &(_, cut)) in self.cuts.iter().filter(|(_, cut)| cut.0 == comm.rank()) {
            edges.push(cut);
            ids.push(id);
        }
        (edges, ids)
    }
}
