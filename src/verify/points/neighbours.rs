//! `neighbours`: the disc round a point that reaches its nearest holds no other, but for greater ids
//! on its rim.

use super::disc::Disc;
use super::{earlier_copies, tree_of};
use crate::cgm::Blocks;
use crate::geometry::Point;
use crate::geometry::circles::{compare_distances, distance};
use crate::io::Schema;
use crate::partition::polytope::IndexedPoint;
use crate::util::error::Result;
use crate::verify::rtree::{BoundingVolume, RangeQuery, hilbert_order, stop_at};
use crate::verify::{Coverage, Verifier, ensure, float, integer};
use bytemuck::{Pod, Zeroable};
use std::ops::ControlFlow;

const ROWS: Schema<3> =
    Schema::new([integer("point"), integer("nearest"), float("distance")], 1..2);

/// Any point that beats the `claim` to be the nearest to `site`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct NearerQuery {
    disc: Disc,
    site: IndexedPoint,
    claim: IndexedPoint,
}

impl RangeQuery<IndexedPoint> for NearerQuery {
    type Found = u64;

    #[inline(always)]
    fn volume(&self) -> impl BoundingVolume {
        self.disc
    }

    #[inline(always)]
    fn visit(&self, other: &IndexedPoint, found: &mut Vec<u64>) -> ControlFlow<()> {
        let Self { site, claim, .. } = self;
        let order = || {
            compare_distances(site.point, other.point, site.point, claim.point)
                .then(other.id.cmp(&claim.id))
        };
        let is_nearer = other.id != site.id && other.id != claim.id && order().is_le();
        stop_at(found, is_nearer.then_some(other.id))
    }
}

pub(crate) fn check(verifier: &Verifier, points: &[Point]) -> Result<Coverage> {
    let comm = verifier.comm;
    let (ids, copies) = (Blocks::new(comm, points.len()), earlier_copies(comm, points));
    // A third copy of a point is nobody's nearest.
    let tree = tree_of(comm, &ids, points, &copies, 1);
    let is_alone = ids.total() == 1;
    let rows = verifier.each_block(&ROWS, |block| {
        verifier.check_numbering(block, ids.total())?;
        if is_alone {
            let is_right =
                |row: &[f64; 3]| row[1] == -1.0 && (row[2].is_nan() || row[2] == f64::INFINITY);
            let is_wrong = !block.rows.iter().all(is_right);
            return verifier.fail_on(is_wrong.then(|| "row 0 should be 0,-1,inf".into()));
        }
        verifier.check_ids(block, 1..2, 0.0, (ids.total(), "point"))?;
        let pairs: Vec<_> = block.numbered().map(|(number, row)| [number, row[1] as u64]).collect();
        let ends = ids.fetch(comm, pairs.as_flattened(), |index| points[index]);
        let ends = ends.as_chunks::<2>().0;
        let rows = block.rows.iter().zip(&pairs).zip(ends);
        verifier.check_each(rows, |((row, &[id, nearest]), &[p, q])| {
            ensure!(id != nearest, "row {id}: a point is not its own neighbour");
            let is_right = row[2].is_nan() || row[2] == distance(p, q);
            ensure!(is_right, "row {id}: the distance to point {nearest} is {:?}", distance(p, q));
            Ok(())
        })?;
        let query = |index: usize| {
            let (ids, ends) = (pairs[index], ends[index]);
            let [site, claim] = [0, 1].map(|end| IndexedPoint { point: ends[end], id: ids[end] });
            let query = || NearerQuery { disc: Disc::new(site.point, ends, 0.0), site, claim };
            verifier.takes(site.id).then(query)
        };
        let queries: Vec<_> = hilbert_order(ends.len(), |index| ends[index][0])
            .into_iter()
            .filter_map(query)
            .collect();
        tree.answer(verifier, &queries, |index, nearer| {
            let (id, claim) = (queries[index].site.id, queries[index].claim.id);
            ensure!(
                nearer.is_empty(),
                "row {id}: point {} is nearer than point {claim}, or as near with a lower id",
                nearer[0]
            );
            Ok(())
        })
    })?;
    verifier.check_count(rows, ids.total())?;
    Ok(Coverage { rows, sampled: Some(["rows", "the others only for their distance"]) })
}
