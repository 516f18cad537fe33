//! `spanning-tree`: any tree of the least weight.
//!
//! The stored tree is contracted in Borůvka's manner, each part along its lightest row. No point of
//! another part may be nearer than that row is long. Then every row is a lightest edge across a cut.

use super::disc::Disc;
use crate::cgm::Blocks;
use crate::geometry::circles::{compare_distances, distance};
use crate::geometry::{BoundingBox, Point};
use crate::io::Schema;
use crate::util::error::Result;
use crate::verify::lists::waves;
use crate::verify::rtree::{BoundingVolume, DistributedRTree, RTreeItem, RangeQuery, stop_at};
use crate::verify::{Coverage, NONE, Verifier, ensure, float, ids_of, integer};
use bytemuck::{Pod, Zeroable};
use std::ops::ControlFlow;

const ROWS: Schema<3> = Schema::new([integer("a"), integer("b"), float("length")], 0..2);

/// A row between two parts, each named by one of its points.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct TreeEdge {
    ends: [Point; 2],
    parts: [u64; 2],
    row: u64,
}

impl TreeEdge {
    /// For a part that no row leaves.
    const NONE: Self = Self { ends: [Point::new(0.0, 0.0); 2], parts: [0; 2], row: NONE };

    fn is_lighter_than(&self, other: &Self) -> bool {
        let ([a, b], [c, d]) = (self.ends, other.ends);
        other.row == NONE || compare_distances(a, b, c, d).then(self.row.cmp(&other.row)).is_lt()
    }
}

/// A point, and the part of the contracted tree that it is in.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct PartMember {
    point: Point,
    id: u64,
    part: u64,
}

impl RTreeItem for PartMember {
    #[inline(always)]
    fn bounds(&self) -> BoundingBox {
        BoundingBox::at(self.point)
    }
}

/// A point of another part that is nearer to `member` than `ends` are to each other.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct ShorterEdgeQuery {
    disc: Disc,
    member: PartMember,
    ends: [Point; 2],
    row: u64,
}

impl RangeQuery<PartMember> for ShorterEdgeQuery {
    type Found = u64;

    #[inline(always)]
    fn volume(&self) -> impl BoundingVolume {
        self.disc
    }

    #[inline(always)]
    fn skipped_tag(&self) -> Option<u64> {
        Some(self.member.part)
    }

    #[inline(always)]
    fn visit(&self, other: &PartMember, found: &mut Vec<u64>) -> ControlFlow<()> {
        let (point, [a, b]) = (self.member.point, self.ends);
        let is_the_row = [point, other.point] == [a, b] || [point, other.point] == [b, a];
        let is_shorter = other.part != self.member.part
            && !is_the_row
            && compare_distances(point, other.point, a, b).is_lt();
        stop_at(found, is_shorter.then_some(other.id))
    }
}

/// The part that a part has joined, and the row along which it did.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Merger {
    parent: u64,
    row: u64,
}

pub(crate) fn check(verifier: &Verifier, points: &[Point]) -> Result<Coverage> {
    let comm = verifier.comm;
    let ids = Blocks::new(comm, points.len());
    let (mut edges, rows) = read_edges(verifier, &ids, points)?;
    let member = |index: usize| {
        let id = ids.mine.start + index as u64;
        PartMember { point: points[index], id, part: id }
    };
    let mut tree = DistributedRTree::new(comm, points.len(), member);
    let is_taken: Vec<_> =
        tree.local.items.iter().map(|member| verifier.takes(member.id)).collect();
    let (mut lightest, mut parents) =
        (vec![TreeEdge::NONE; points.len()], Vec::from_iter(ids.mine.clone()));
    let mut parts = parents.clone();
    while comm.any(!edges.is_empty()) {
        // 1. The lightest row that leaves each part.
        comm.step("contract");
        parts.iter().for_each(|&part| lightest[ids.index(part)] = TreeEdge::NONE);
        for wave in waves(comm, edges.len()) {
            let both = |edge: &TreeEdge| {
                [*edge, TreeEdge { parts: [edge.parts[1], edge.parts[0]], ..*edge }]
            };
            let offers = edges[wave].iter().flat_map(both).collect();
            for edge in ids.send(comm, offers, |edge| edge.parts[0]) {
                let known = &mut lightest[ids.index(edge.parts[0])];
                if edge.is_lighter_than(known) {
                    *known = edge;
                }
            }
        }

        // 2. Nothing shorter leaves it.
        tree.local.set_tags(|member| member.part);
        for wave in waves(comm, is_taken.len()) {
            let members =
                wave.filter(|&index| is_taken[index]).map(|index| tree.local.items[index]);
            find_shorter_edges(verifier, &tree, &Vec::from_iter(members), &ids, &lightest)?;
        }

        // 3. The parts join along those rows. Any other row within a part closes a cycle.
        comm.step("contract");
        join(verifier, &ids, &mut parts, &lightest, &mut parents);
        let ends = edges.iter().flat_map(|edge| edge.parts);
        let merger = |index: usize| Merger { parent: parents[index], row: lightest[index].row };
        let mergers = ids.fetch(comm, &Vec::from_iter(ends), merger);
        verifier.check_each(edges.iter_mut().zip(mergers.as_chunks().0), |(edge, &[a, b])| {
            edge.parts = [a.parent, b.parent];
            let is_used = edge.row == a.row || edge.row == b.row;
            ensure!(a.parent != b.parent || is_used, "row {} closes a cycle", edge.row);
            Ok(())
        })?;
        edges.retain(|edge| edge.parts[0] != edge.parts[1]);
        let members = &mut tree.local.items;
        let old = members.iter().map(|member| member.part);
        let joined = ids.fetch(comm, &Vec::from_iter(old), |index| parents[index]);
        members.iter_mut().zip(joined).for_each(|(member, part)| member.part = part);
    }
    let rest = "the rows are a tree, but a shorter edge may join two of the others";
    Ok(Coverage { rows, sampled: Some(["points", rest]) })
}

fn read_edges(verifier: &Verifier, ids: &Blocks, points: &[Point]) -> Result<(Vec<TreeEdge>, u64)> {
    let (mut edges, count) = (Vec::new(), ids.total());
    let rows = verifier.each_block(&ROWS, |block| {
        verifier.check_ids(block, 0..2, 0.0, (count, "point"))?;
        let pairs = ids_of(block, [0, 1]);
        let ends = ids.fetch(verifier.comm, pairs.as_flattened(), |index| points[index]);
        let rows = block.numbered().zip(pairs).zip(ends.as_chunks().0);
        verifier.check_each(rows, |(((row, fields), [a, b]), &[p, q])| {
            ensure!(a != b, "row {row} joins point {a} to itself");
            let is_right = fields[2].is_nan() || fields[2] == distance(p, q);
            ensure!(
                is_right,
                "row {row}: the length from point {a} to point {b} is {:?}",
                distance(p, q)
            );
            edges.push(TreeEdge { ends: [p, q], parts: [a, b], row });
            Ok(())
        })
    })?;
    // With too many rows the contraction comes upon a cycle, and names a row of it.
    if rows + 1 < count {
        return Err(verifier.wrong(format!("{rows} rows cannot join {count} points")));
    }
    Ok((edges, rows))
}

fn find_shorter_edges(
    verifier: &Verifier,
    tree: &DistributedRTree<PartMember>,
    members: &[PartMember],
    ids: &Blocks,
    lightest: &[TreeEdge],
) -> Result<()> {
    let parts: Vec<_> = members.iter().map(|member| member.part).collect();
    let edges = ids.fetch(verifier.comm, &parts, |index| lightest[index]);
    let query = |(&member, TreeEdge { ends, row, .. }): (&PartMember, TreeEdge)| {
        let disc = || Disc::new(member.point, ends, 0.0);
        (ends[0] != ends[1]).then(|| ShorterEdgeQuery { disc: disc(), member, ends, row })
    };
    let queries: Vec<_> = members.iter().zip(edges).filter_map(query).collect();
    tree.answer(verifier, &queries, |index, found| {
        let ShorterEdgeQuery { member: PartMember { id, .. }, row, .. } = queries[index];
        ensure!(
            found.is_empty(),
            "an edge from point {id} to point {} is shorter than row {row}, the shortest that leaves \
             a subtree with only the first of them",
            found[0]
        );
        Ok(())
    })
}

/// Sets the parent of each of this rank's `parts` to the part that it joins, and keeps those that
/// are their own.
fn join(
    verifier: &Verifier,
    ids: &Blocks,
    parts: &mut Vec<u64>,
    lightest: &[TreeEdge],
    parents: &mut [u64],
) {
    let comm = verifier.comm;
    parts.retain(|&part| lightest[ids.index(part)].row != NONE);
    let others: Vec<_> = parts.iter().map(|&part| lightest[ids.index(part)].parts[1]).collect();
    let their_rows = ids.fetch(comm, &others, |index| lightest[index].row);
    for ((&part, other), row) in parts.iter().zip(others).zip(their_rows) {
        let is_mutual = row == lightest[ids.index(part)].row;
        parents[ids.index(part)] = if is_mutual { part.min(other) } else { other };
    }
    let mut moving = parts.clone();
    while comm.any(!moving.is_empty()) {
        let above: Vec<_> = moving.iter().map(|&part| parents[ids.index(part)]).collect();
        let mut farther = ids.fetch(comm, &above, |index| parents[index]).into_iter();
        moving.retain(|&part| {
            let next = farther.next().expect("one for each");
            std::mem::replace(&mut parents[ids.index(part)], next) != next
        });
    }
    parts.retain(|&part| parents[ids.index(part)] == part);
}
