//! A Delaunay triangulation by boxes: each rank triangulates the sites of one box, its *own*, and
//! gets as *ghosts* the other ranks' sites that may be their neighbours.
//!
//! A true neighbour of a site lies in the circle of one of its present triangles, or on it. So a
//! site goes to each rank whose box such a circle touches (Peterka, Morozov and Phillips,
//! *High-Performance Computation of Distributed-Memory Parallel 3D Voronoi and Delaunay
//! Tessellation*). The adjacent ranks come first, because their ghosts make the circles small.

use super::conflict_region::ConflictRegion;
use super::kd_tree::{KdTree, bounds_of, sample_for_groups};
use super::{Face, IndexedPoint, Kernel, Sites, Surface, lowest_first, sort_rows};
use crate::cgm::Comm;
use crate::geometry::BoundingBox;
use crate::util::error::Result;
use crate::util::radix;

/// The vertex at infinity and the first triangle, which all ranks have.
const SHARED: u32 = 4;

/// The triangulation of this rank's sites and ghosts. All faces round its own sites are true.
pub(crate) struct Subdomain<K: Kernel> {
    surface: Surface<K>,
    /// This many sites after the shared ones are its own. The ghosts follow.
    own: u32,
    owns_shared: [bool; SHARED as usize],
}

/// Where the ranks' sites are.
struct Layout {
    tree: KdTree,
    /// For each node of the tree its part of the plane, and the least box round its sites.
    regions: Vec<BoundingBox>,
    bounds: Vec<BoundingBox>,
    /// How many sites a rank may hold, with its ghosts.
    limit: usize,
}

/// The ranks that get ghosts in one exchange.
#[derive(Clone, Copy, PartialEq)]
enum Reach {
    Adjacent,
    Distant,
}

impl<K: Kernel<Site = IndexedPoint>> Subdomain<K> {
    /// Builds on a `simplex` that is the same on all ranks. None, on all of them, if the ghosts
    /// would outnumber the sites, as on a circle.
    pub(super) fn build(
        comm: &Comm,
        simplex: impl Fn() -> Surface<K>,
        sites: &Sites<impl Fn(usize) -> IndexedPoint>,
    ) -> Result<Option<Self>> {
        // 1. Cut the plane into boxes.
        let ranks = comm.working_ranks(sites.total);
        let share = sites.total as usize / ranks;
        let mut sample = sample_for_groups(comm, sites, ranks);
        let probe =
            Vec::from_iter(sample.iter().step_by(1 + sample.len() / (128 + share / 128)).copied());
        let groups = KdTree::of_groups(&mut sample, ranks);
        if is_mostly_border(simplex(), &probe, &groups) {
            return Ok(None);
        }
        let tree = groups.refine(comm, sites, ranks);

        // 2. Send each site to its box.
        comm.step("deal");
        let mine = tree.deal(comm, sites, &sites.get);
        let fits = Surface::<K>::check_size(SHARED as usize + mine.len());
        let bounds = comm.agree_and_gather(fits.map(|()| bounds_of(&mine)))?;
        let limit = (2 * share + 16 * share.isqrt()).min(Surface::<K>::MOST_SITES);
        let (regions, bounds) = (tree.regions(), tree.join_upwards(&bounds[..ranks]));
        let layout = Layout { tree, regions, bounds, limit };

        // 3. Triangulate each box, and then its ghosts.
        let mut subdomain = Self::of_own(comm, simplex(), mine);
        for reach in [Reach::Adjacent, Reach::Distant] {
            comm.step("ghosts");
            let Some(ghosts) = subdomain.exchange_ghosts(comm, &layout, reach) else {
                return Ok(None);
            };
            comm.count_items(ghosts.len());
            subdomain.surface.insert_all(ghosts.len(), |index| ghosts[index]);
        }
        Ok(Some(subdomain))
    }

    fn of_own(comm: &Comm, mut surface: Surface<K>, mine: Vec<IndexedPoint>) -> Self {
        comm.step("order");
        let is_mine = |vertex: usize| mine.iter().any(|site| site.id == surface.sites[vertex].id);
        let owns_shared = std::array::from_fn(|vertex| vertex > 0 && is_mine(vertex));
        let own = mine.len() as u32;
        surface.reserve(mine.len() + 16 * mine.len().isqrt());
        let first = surface.store(mine.len(), |index| mine[index], drop);
        drop(mine);
        comm.step("insert");
        comm.count_items(own as usize);
        surface.insert_from(first);
        Self { surface, own, owns_shared }
    }

    #[inline(always)]
    fn owns(&self, vertex: u32) -> bool {
        vertex.wrapping_sub(SHARED) < self.own
            || self.owns_shared.get(vertex as usize) == Some(&true)
    }

    /// A quick test that is true for nearly all faces with three own corners, and for no others.
    #[inline(always)]
    fn is_inner(&self, face: &Face) -> bool {
        let [a, b, c] = face.corners.map(|vertex| vertex.wrapping_sub(SHARED));
        a.max(b).max(c) < self.own
    }

    /// The ghosts that this rank gets. None, on all ranks, if one would get or send too many. Three
    /// rounds.
    fn exchange_ghosts(
        &self,
        comm: &Comm,
        layout: &Layout,
        reach: Reach,
    ) -> Option<Vec<IndexedPoint>> {
        let (mut counts, mut ghosts) = (vec![0; comm.size()], Vec::new());
        let mut loads = vec![0; layout.tree.leaves()];
        if self.own > 0 {
            let pairs = self.find_ghosts(comm.rank(), layout, reach);
            for &pair in pairs.iter().flatten() {
                counts[(pair >> 32) as usize] += 1;
                ghosts.push(*self.surface.site(pair as u32));
            }
            loads.iter_mut().zip(&counts).for_each(|(load, &count)| *load = count as u64);
            loads[comm.rank()] =
                pairs.map_or(layout.limit + 1, |_| self.surface.sites.len()) as u64;
        }
        let fits = comm.sum_lists(&loads).into_iter().all(|load| load <= layout.limit as u64);
        fits.then(|| comm.exchange_runs(ghosts, &counts).items)
    }

    /// Each rank within `reach` with each own vertex that it may need, in the high and the low half
    /// of a word, sorted. None if they are too many.
    fn find_ghosts(&self, rank: usize, layout: &Layout, reach: Reach) -> Option<Vec<u64>> {
        let (surface, Layout { tree, regions, bounds, limit }) = (&self.surface, layout);
        let home = &regions[tree.node_of(rank)];
        // The faces whose circles hold a given point are connected, and if that lies beyond this
        // box, they include one with a corner that is not own. So the search goes inwards from those.
        let own_corners = |face: u32| {
            surface.faces[face as usize].corners.into_iter().filter(|&corner| self.owns(corner))
        };
        let faces = surface.faces().filter(|(_, face)| !self.is_inner(face)).map(|(face, _)| face);
        let mut stack =
            Vec::from_iter(faces.filter(|&face| matches!(own_corners(face).count(), 1 | 2)));
        let (mut is_seen, mut pairs) = (vec![false; surface.faces.len()], Vec::new());
        while let Some(face) = stack.pop() {
            let region = ConflictRegion::of(surface, surface.faces[face as usize].corners);
            if region.is_within(home) {
                continue;
            }
            for next in surface.faces[face as usize].twins.map(|edge| edge >> 2) {
                if own_corners(next).count() == 3
                    && !std::mem::replace(&mut is_seen[next as usize], true)
                {
                    stack.push(next);
                }
            }
            let enters = |node: usize| {
                (reach == Reach::Distant || regions[node].meets(home))
                    && bounds[node] != BoundingBox::EMPTY
                    && region.touches(&bounds[node])
            };
            tree.search(0, &enters, &mut |other| {
                let is_adjacent = regions[tree.node_of(other)].meets(home);
                if other != rank && is_adjacent == (reach == Reach::Adjacent) {
                    pairs.extend(own_corners(face).map(|v| (other as u64) << 32 | u64::from(v)));
                }
            });
            // A pair comes once for each face round the vertex, of which there are six on average.
            if pairs.len() > 3 * limit {
                return None;
            }
        }
        let mut sorted = vec![0; pairs.len()];
        radix::sort_words(&mut pairs, &mut sorted);
        sorted.dedup();
        Some(sorted)
    }

    /// As [`LocalPolytope::into_rows`](super::LocalPolytope::into_rows). A triangle is given by the
    /// owner of its first corner.
    pub(super) fn into_rows(self, comm: &Comm) -> Vec<[u64; 3]> {
        comm.step("sort rows");
        let mut rows = Vec::with_capacity(self.surface.faces.len());
        for (_, face @ &Face { corners, .. }) in self.surface.faces() {
            let id = |vertex: u32| self.surface.site(vertex).id;
            let row = lowest_first(corners.map(id));
            let gives = |&vertex: &u32| id(vertex) == row[0] && self.owns(vertex);
            if self.is_inner(face) || !corners.contains(&0) && corners.iter().any(gives) {
                rows.push(row);
            }
        }
        drop(self);
        sort_rows(comm, rows, |&row| row)
    }

    /// As [`LocalPolytope::into_stars`](super::LocalPolytope::into_stars), with no round and no hub.
    pub(super) fn into_stars(
        self,
        comm: &Comm,
        mut visit: impl FnMut(&IndexedPoint, &[IndexedPoint]),
    ) {
        comm.step("stars");
        let (surface, mut ring) = (&self.surface, Vec::new());
        for (vertex, first) in (0..).zip(surface.first_edges()) {
            if let Some(first) = first.filter(|_| self.owns(vertex)) {
                ring.clear();
                ring.extend(surface.fan(first).map(|edge| *surface.site(surface.end(edge))));
                visit(surface.site(vertex), &ring);
            }
        }
    }
}

/// Whether, by a `sample`, most sites would be ghosts, which saves trying. Those are the ones with a
/// circle that leaves their group, and is large beside their shortest edge. Other circles shrink as
/// sites are added.
fn is_mostly_border<K: Kernel<Site = IndexedPoint>>(
    mut surface: Surface<K>,
    sample: &[IndexedPoint],
    groups: &KdTree,
) -> bool {
    let (sample, counts) = groups.in_leaves(sample.len(), |at| sample[at], |at| sample[at]);
    let group_of = counts.iter().enumerate().flat_map(|(group, &n)| std::iter::repeat_n(group, n));
    let (group_of, mut homes, regions) = (Vec::from_iter(group_of), Vec::new(), groups.regions());
    let visit = |index: usize| homes.push(&regions[groups.node_of(group_of[index])]);
    let first = surface.store(sample.len(), |index| sample[index], visit);
    surface.insert_from(first);
    let is_border = |&(first, home): &(Option<u32>, &BoundingBox)| {
        let fan = || first.into_iter().flat_map(|first| surface.fan(first));
        let length = |edge: u32| {
            let [a, b] = [surface.start(edge), surface.end(edge)].map(|v| surface.site(v).point);
            (a.x - b.x).abs().max((a.y - b.y).abs())
        };
        let finite = fan().filter(|&edge| surface.end(edge) != 0);
        let shortest = finite.map(length).fold(f64::INFINITY, f64::min);
        fan().any(|edge| {
            let region = ConflictRegion::of(&surface, surface.faces[edge as usize >> 2].corners);
            region.radius() > 8.0 * shortest && !region.is_within(home)
        })
    };
    4 * surface.first_edges().skip(first).zip(homes).filter(is_border).count() > 3 * sample.len()
}
