//! The constrained Delaunay triangles of a smooth polygon that ranks share.
//!
//! Its circles are large, so slabs would leave nearly every triangle open. But the triangles of its
//! [`Outline`] are nearly right, and every rank can afford them. They are cut into *parts* of equal
//! work. A rank gets the legs round its part, solves that as a polygon of its own, and only
//! thin seams along the cuts are left to heal.

use super::TriangulateOptions;
use super::constrained::{Patch, heal};
use super::mountains::MountainBuilder;
use super::outline::{Leg, Outline};
use super::shares::PolygonId;
use crate::cgm::Comm;
use crate::geometry::sweep::Sweep;
use crate::geometry::{Frame, Point, Segment};
use crate::partition::cells::Cell;
use crate::partition::polytope::{IndexedPoint, sort_rows};
use crate::util::error::Result;
use rustc_hash::FxHashMap;

/// A seam begins with this many legs' triangles for each cut.
const SEAM_LEGS: usize = 2;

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
    let Some(parts) = OutlineParts::new(outline) else { return Ok(None) };
    let edges = rows.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]);
    let confirmed = comm.sum(edges.filter(|&edge| parts.of_edge(edge).is_some()).count() as u64);
    // If so, the polygon's boundary is just these edges. Then parts that each have their own
    // boundary tile it, because the cuts cancel.
    if confirmed != outline.legs.iter().map(|leg| leg.edges).sum::<u64>() {
        return Ok(None);
    }

    comm.step("solve parts");
    let (edges, ids) = parts.deal(comm, points, first_id);
    comm.count_items(edges.len());
    let is_mine = |edge| parts.of_edge(edge).or(parts.of_cut(edge)) == Some(comm.rank());
    let patch = exact_patch_of(edges, ids, is_mine);
    let (false, Some(mut patch)) = (comm.any(patch.is_none()), patch) else { return Ok(None) };
    patch.set_cuts(|edge| parts.of_cut(edge).is_some());
    patch.solve();
    let rows = heal(comm, patch, SEAM_LEGS * outline.stride)?;
    comm.step("sort rows");
    Ok(Some(sort_rows(comm, rows, |&row| row)))
}

/// As [`patch_of`], but None unless its boundary is just these edges, each with the interior on its
/// left. `is_given` knows them by the ids of their ends.
fn exact_patch_of(
    edges: Vec<Segment>,
    ids: Vec<u64>,
    is_given: impl Fn([u64; 2]) -> bool,
) -> Option<Patch> {
    let count = edges.len();
    patch_of(edges, ids)
        .filter(|patch| patch.boundary().len() == count && patch.boundary().all(is_given))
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

/// The part that a leg bounds.
#[derive(Clone, Copy)]
struct LegSide {
    part: usize,
    /// Whether that is on its right.
    is_reversed: bool,
}

/// The same on all ranks. An edge is directed so that its part is on its left.
struct OutlineParts<'a> {
    legs: &'a [Leg],
    sides: Vec<LegSide>,
    /// The part of each edge whose ends' names do not follow each other: it closes a ring, or leaves
    /// a repeated vertex.
    irregular: FxHashMap<[u64; 2], usize>,
    cuts: FxHashMap<[u64; 2], (usize, Segment)>,
}

/// The name of a leg's vertex, counted from 0.
fn name_of(legs: &[Leg], leg: &Leg, nth: u64) -> u64 {
    match nth {
        0 => leg.start,
        _ if nth == leg.edges => legs[leg.next].start,
        _ => leg.first + nth,
    }
}

impl<'a> OutlineParts<'a> {
    /// None if the outline's rings cross or touch.
    fn new(outline: &'a Outline) -> Option<Self> {
        let legs = &outline.legs[..];
        let mut patch = patch_of(legs.iter().map(|leg| leg.chord).collect(), 0..)?;
        patch.solve();
        let leg_of = |edge: [u64; 2]| match edge.map(|end| end as usize) {
            [a, b] if legs[a].next == b => Some((a, false)),
            [a, b] => (legs[b].next == a).then_some((b, true)),
        };
        let weight = |edge| leg_of(edge).map_or(0, |(index, _)| legs[index].edges);
        let mut sides = vec![None; legs.len()];
        let (mut irregular, mut cuts) = (FxHashMap::default(), FxHashMap::default());
        for (edge, part, is_cut) in patch.borders_of_parts(outline.parts, weight) {
            if is_cut {
                let [a, b] = edge.map(|end| &legs[end as usize]);
                cuts.insert([a.start, b.start], (part, Segment::new(a.chord.a, b.chord.a)));
                continue;
            }
            let (index, is_reversed) = leg_of(edge)?;
            sides[index] = Some(LegSide { part, is_reversed });
            for nth in [0, legs[index].edges - 1] {
                let [a, b] = [nth, nth + 1].map(|nth| name_of(legs, &legs[index], nth));
                let directed = if is_reversed { [b, a] } else { [a, b] };
                irregular.extend((b != a + 1).then_some((directed, part)));
            }
        }
        Some(Self { legs, sides: sides.into_iter().collect::<Option<_>>()?, irregular, cuts })
    }

    /// None if it is no edge of the polygon, or has the interior on its right.
    fn of_edge(&self, edge @ [a, b]: [u64; 2]) -> Option<usize> {
        if a.abs_diff(b) != 1 {
            return self.irregular.get(&edge).copied();
        }
        let low = a.min(b);
        let index = self.legs.partition_point(|leg| leg.first <= low).checked_sub(1)?;
        let (leg, side) = (&self.legs[index], self.sides[index]);
        let nth = Some(low - leg.first).filter(|&nth| nth < leg.edges)?;
        let ends = [nth, nth + 1].map(|nth| name_of(self.legs, leg, nth));
        (ends == [low, low + 1] && side.is_reversed == (b < a)).then_some(side.part)
    }

    fn of_cut(&self, edge: [u64; 2]) -> Option<usize> {
        self.cuts.get(&edge).map(|&(part, _)| part)
    }

    /// The edges round this rank's part, and the names of their starts. An exchange.
    fn deal(&self, comm: &Comm, points: &[Point], first_id: u64) -> (Vec<Segment>, Vec<u64>) {
        let (mut buckets, legs) = (comm.buckets(), || self.legs.iter().zip(&self.sides));
        for (leg, side) in legs().filter(|(leg, _)| leg.first >= first_id) {
            let start = (leg.first - first_id) as usize;
            let held = points.get(start..start + leg.edges as usize);
            buckets[side.part].extend_from_slice(held.unwrap_or_default());
        }
        let mut points = comm.exchange(buckets).items.into_iter();
        let (mut edges, mut names, mut chain) = (Vec::new(), Vec::new(), Vec::new());
        for (leg, side) in legs().filter(|(_, side)| side.part == comm.rank()) {
            let vertices = points.by_ref().take(leg.edges as usize).chain([leg.chord.b]);
            chain.clear();
            chain.extend((0..).map(|nth| name_of(self.legs, leg, nth)).zip(vertices));
            if side.is_reversed {
                chain.reverse();
            }
            edges.extend(chain.windows(2).map(|ends| Segment::new(ends[0].1, ends[1].1)));
            names.extend(chain[..chain.len() - 1].iter().map(|&(name, _)| name));
        }
        for (&[name, _], &(_, cut)) in self.cuts.iter().filter(|(_, cut)| cut.0 == comm.rank()) {
            edges.push(cut);
            names.push(name);
        }
        (edges, names)
    }
}

#[test]
fn a_part_whose_triangles_have_another_boundary_is_refused() {
    let corners = [(0.0, 0.0), (4.0, 0.0), (4.0, 4.0), (0.0, 4.0)].map(|(x, y)| Point::new(x, y));
    let is_taken = |ring: &[u64]| {
        let pairs =
            Vec::from_iter((0..ring.len()).map(|nth| [ring[nth], ring[(nth + 1) % ring.len()]]));
        let edges =
            pairs.iter().map(|&[a, b]| Segment::new(corners[a as usize], corners[b as usize]));
        exact_patch_of(edges.collect(), ring.to_vec(), |edge| pairs.contains(&edge)).is_some()
    };
    assert!(is_taken(&[0, 1, 2, 3]));
    // Clockwise, crossed, and with a spike.
    assert!(!is_taken(&[3, 2, 1, 0]) && !is_taken(&[0, 1, 3, 2]) && !is_taken(&[0, 1, 2, 3, 2]));
}
