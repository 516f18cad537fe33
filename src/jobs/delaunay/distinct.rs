//! The distinct points with their Delaunay neighbours.

use crate::cgm::{Blocks, Comm};
use crate::geometry::sort::sort_points;
use crate::geometry::{Frame, Point, cross};
use crate::partition::polytope::{INFINITE, IndexedPoint, Sites, Spoke};
use crate::util::error::Result;
use bytemuck::{Pod, Zeroable};

const AT_INFINITY: IndexedPoint = IndexedPoint { point: Point::new(0.0, 0.0), id: INFINITE };

/// Says that the next neighbours of a hub follow.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct RingPart {
    hub: IndexedPoint,
    length: usize,
}

pub(super) struct DistinctPoints {
    /// Sorted through the ranks, each by its lowest id.
    sites: Vec<IndexedPoint>,
    pub repeats: Vec<Repeat>,
    /// The owners of the input's ids.
    pub input: Blocks,
}

/// A point that equals one of lower id. The lowest of them is its *original*.
pub(super) struct Repeat {
    pub id: u64,
    pub original: u64,
    /// Whether it is the lowest repeat of that original.
    pub is_first: bool,
}

impl DistinctPoints {
    pub fn of(comm: &Comm, points: &[Point]) -> Self {
        let input = Blocks::new(comm, points.len());
        comm.step("sort points");
        let site = |(&point, id)| IndexedPoint { point, id };
        let mut sites = Vec::from_iter(points.iter().zip(input.mine.start..).map(site));
        sort_points(&mut sites, Frame::UPRIGHT, |site| site.point);
        let mut sites = comm.sort_by(sites, IndexedPoint::order);
        let (mut original, mut last) = last_run_before(comm, &sites).map(<(_, _)>::from).unzip();
        let mut repeats = Vec::new();
        sites.retain(|&site| {
            let before = last.replace(site).map(|last| last.id);
            match original.filter(|original| original.point == site.point) {
                Some(IndexedPoint { id: original, .. }) => {
                    let is_first = before == Some(original);
                    repeats.push(Repeat { id: site.id, original, is_first });
                }
                None => original = Some(site),
            }
            original.is_some_and(|original| original.id == site.id)
        });
        Self { sites, repeats, input }
    }

    /// Calls `visit` with this rank's share of the distinct points, each with its neighbours:
    /// counter-clockwise, and with the one at infinity on the hull. If all points lie on one line
    /// there are at most two, and else at least three. The star of a hub is gathered on the rank
    /// that has that point in the input.
    pub fn each_star(
        &self,
        comm: &Comm,
        mut visit: impl FnMut(&IndexedPoint, &[IndexedPoint]),
    ) -> Result<()> {
        let Some(spokes) = self.each_small_star(comm, &mut visit)? else { return Ok(()) };
        let spokes = comm.sort_by(spokes, |s, t| {
            let (hub, p, q) = (s.hub.point, s.far.point, t.far.point);
            let by_angle = || hub.order(p).cmp(&hub.order(q)).then_with(|| cross(hub, q, hub, p));
            s.hub.id.cmp(&t.hub.id).then_with(by_angle)
        });
        let (mut hubs, mut rings) = (comm.buckets(), comm.buckets());
        for run in spokes.chunk_by(|s, t| s.hub.id == t.hub.id) {
            let (hub, owner) = (run[0].hub, self.input.owner(run[0].hub.id));
            let before = rings[owner].len();
            for spoke in run {
                rings[owner].push(spoke.far);
                rings[owner].extend((spoke.is_last == 1).then_some(AT_INFINITY));
            }
            hubs[owner].push(RingPart { hub, length: rings[owner].len() - before });
        }
        drop(spokes);
        let (hubs, rings) = (comm.exchange(hubs).items, comm.exchange(rings).items);
        let mut rest = &rings[..];
        for parts in hubs.chunk_by(|a, b| a.hub.id == b.hub.id) {
            let length: usize = parts.iter().map(|part| part.length).sum();
            visit(&parts[0].hub, rest.split_off(..length).expect("the parts count them"));
        }
        Ok(())
    }

    /// As [`DistinctPoints::each_star`], but returns this rank's share of the edges of the hubs, or
    /// None on all ranks if there is no hub.
    pub fn each_small_star(
        &self,
        comm: &Comm,
        mut visit: impl FnMut(&IndexedPoint, &[IndexedPoint]),
    ) -> Result<Option<Vec<Spoke>>> {
        let (sites, total) = (&self.sites, comm.sum(self.sites.len() as u64));
        match super::build(comm, &Sites { count: sites.len(), total, get: |index| sites[index] })? {
            Ok(triangulation) => Ok(triangulation.into_stars(comm, visit)),
            Err(_) => {
                let (mut before, after) = (comm.last_before(sites), comm.first_after(sites));
                for (next, site) in (1..).zip(sites) {
                    let after = sites.get(next).copied().or(after);
                    visit(site, &Vec::from_iter(before.replace(*site).into_iter().chain(after)));
                }
                Ok(None)
            }
        }
    }
}

/// The first and the last of the equal points with which the lower ranks' `sorted` sites end. One
/// round.
fn last_run_before(comm: &Comm, sorted: &[IndexedPoint]) -> Option<[IndexedPoint; 2]> {
    let none = [AT_INFINITY; 2];
    let run = sorted.chunk_by(|a, b| a.point == b.point).next_back();
    let join = |lower: [IndexedPoint; 2], upper: [IndexedPoint; 2]| match upper[0].is_finite() {
        false => lower,
        true if lower[0].is_finite() && lower[0].point == upper[0].point => [lower[0], upper[1]],
        true => upper,
    };
    let mine = run.map_or(none, |run| [run[0], run[run.len() - 1]]);
    comm.exclusive_scan(mine, join).filter(|run| run[0].is_finite())
}
