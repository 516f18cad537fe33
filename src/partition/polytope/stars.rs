//! The *star* of each vertex, which is its true neighbours in order, on exactly one rank.
//!
//! A *hub* is a vertex whose star may be too large for one rank, as at the centre of a wheel. Its
//! edges are spread over all ranks instead.

use super::local::Replicas;
use super::{INFINITE, IndexedPoint, Kernel, LocalPolytope, previous, sort_rows_locally};
use crate::cgm::Comm;
use crate::util::hash::mix;
use bytemuck::{Pod, Zeroable};
use rustc_hash::FxHashSet;

/// A vertex for which no rank has more votes than this is no hub.
const FEW_WEDGES: usize = 64;

/// An edge of a hub's star.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Spoke {
    pub hub: IndexedPoint,
    /// It is finite.
    pub far: IndexedPoint,
    /// 1 if the next neighbour counter-clockwise is the one at infinity.
    pub is_last: u64,
}

/// A vote for a face, as one of its corners sees it.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Wedge {
    centre: IndexedPoint,
    from: IndexedPoint,
    to: u64,
    quorum: u64,
}

impl Wedge {
    fn ids(&self) -> [u64; 3] {
        [self.centre.id, self.from.id, self.to]
    }
}

impl<K: Kernel<Site = IndexedPoint>> LocalPolytope<K> {
    /// Calls `visit` with this rank's share of the finite vertices that are no hubs, each with its
    /// neighbours counter-clockwise. Neither the first neighbour nor the order of calls is fixed.
    /// Returns this rank's share of the hubs' spokes, or None on all ranks if there is no hub. Up to
    /// two rounds and an exchange.
    pub fn into_stars(
        self,
        comm: &Comm,
        mut visit: impl FnMut(&IndexedPoint, &[IndexedPoint]),
    ) -> Option<Vec<Spoke>> {
        comm.step("stars");
        let (surface, mut ring) = (&self.surface, Vec::new());
        let (mut wedges, mut owners, mut hubs) = (Vec::new(), Vec::new(), Vec::new());
        for (vertex, first) in (0..).zip(surface.first_edges()).skip(1) {
            let (Some(first), centre) = (first, *surface.site(vertex)) else { continue };
            let (owner, holders) = match self.replicas(vertex) {
                Replicas::All => (vertex % comm.size() as u32, comm.size()),
                Replicas::Several(ranks) => (ranks[centre.id as usize % ranks.len()], ranks.len()),
                Replicas::OnlyThis => {
                    ring.clear();
                    ring.extend(surface.fan(first).map(|edge| *surface.site(surface.end(edge))));
                    visit(&centre, &ring);
                    continue;
                }
            };
            wedges.extend(surface.fan(first).filter_map(|edge| {
                let quorum = self.quorum(edge >> 2, &surface.faces[edge as usize >> 2])?;
                let to = surface.site(surface.start(previous(edge))).id;
                Some(Wedge { centre, from: *surface.site(surface.end(edge)), to, quorum })
            }));
            // If no holder finds a hub, all their votes together are at most about half a share.
            let votes = wedges.len() - owners.len();
            let is_hub = votes > FEW_WEDGES && 2 * votes * holders > surface.sites.len();
            hubs.extend(is_hub.then_some(centre.id));
            owners.resize(wedges.len(), owner);
        }
        drop(self);
        let hubs = FxHashSet::from_iter(comm.all_gather_lists(&hubs).items);
        for (wedge, owner) in wedges.iter().zip(&mut owners) {
            if hubs.contains(&wedge.centre.id) {
                *owner = (mix(mix(wedge.centre.id) ^ wedge.from.id) % comm.size() as u64) as u32;
            }
        }
        let arrived = comm.send(&std::mem::take(&mut wedges), owners).0;
        let (wedges, mut star, mut spokes) =
            (sort_rows_locally(arrived, Wedge::ids), vec![], vec![]);
        for wedges in wedges.chunk_by(|a, b| a.centre.id == b.centre.id) {
            let votes = wedges.chunk_by(|a, b| a.ids() == b.ids());
            star.clear();
            star.extend(votes.filter(|v| v.len() as u64 == v[0].quorum).map(|votes| votes[0]));
            let Some(&first) = star.first() else { continue };
            if hubs.contains(&first.centre.id) {
                spokes.extend(star.iter().filter(|wedge| wedge.from.is_finite()).map(|wedge| {
                    Spoke {
                        hub: wedge.centre,
                        far: wedge.from,
                        is_last: (wedge.to == INFINITE).into(),
                    }
                }));
                continue;
            }
            let after =
                |wedge: &Wedge| star.get(star.partition_point(|w| w.from.id < wedge.to)).copied();
            let around = std::iter::successors(Some(first), after).take(star.len());
            ring.clear();
            ring.extend(around.map(|wedge| wedge.from));
            visit(&first.centre, &ring);
        }
        (!hubs.is_empty()).then_some(spokes)
    }
}
