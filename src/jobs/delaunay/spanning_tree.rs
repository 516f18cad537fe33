//! The Euclidean minimum spanning tree, among the Delaunay edges.
//!
//! Each rank runs Kruskal's algorithm as far as its own points allow. Borůvka's then joins the
//! parts that reach other ranks.

use super::Pair;
use super::distinct::DistinctPoints;
use super::neighbours::WeightedEdge;
use crate::cgm::Comm;
use crate::geometry::Point;
use crate::geometry::circles::compare_distances;
use crate::partition::polytope::{IndexedPoint, sort_rows};
use crate::util::error::Result;
use crate::util::hash::mix;
use crate::util::radix;
use bytemuck::{Pod, Zeroable};
use rustc_hash::{FxHashMap, FxHashSet};

/// A Euclidean minimum spanning tree of points. Collective.
///
/// - **Input:** any distribution. Ids count through the ranks in order.
/// - **Result:** the n − 1 edges, sorted by their ids through the ranks.
/// - **Ties:** lengths are compared exactly, and of equal ones that with the lower ids comes first.
///   A repeated point hangs on its lowest copy.
/// - **Rounds:** a constant number, and O(log b) more if b edges between ranks are too many to
///   gather: about 7 for each doubling of b.
/// - **Cost:** expected O((n/p) log n) time and O(n/p) memory on a rank.
///
/// ```
/// use cgmgeo::{Comm, Point, spanning_tree};
///
/// let points = [(0.0, 0.0), (9.0, 4.0), (3.0, 4.0)].map(|(x, y)| Point::new(x, y));
/// let tree = spanning_tree(&Comm::alone(), &points)?;
/// assert_eq!(Vec::from_iter(tree.iter().map(|e| (e.a, e.b, e.length))), [(0, 2, 5.0), (1, 2, 6.0)]);
/// # Ok::<(), cgmgeo::Error>(())
/// ```
///
/// # Errors
/// A coordinate that is not finite.
pub fn spanning_tree(comm: &Comm, points: &[Point]) -> Result<Vec<Pair>> {
    let distinct = DistinctPoints::of(comm, points)?;
    let (mut sites, mut reaches) = (Vec::new(), Vec::new());
    distinct.each_star(comm, |centre, ring| {
        reaches.extend(short_edges(centre, ring).map(|far| (sites.len() as u32, far)));
        sites.push(*centre);
    })?;
    let mut tree =
        Vec::from_iter(distinct.repeats.iter().map(|repeat| [repeat.original, repeat.id, 0]));
    drop(distinct);
    comm.step("local forest");
    let (inner, halves) = grow_forest(&sites, reaches, &mut tree);
    comm.step("join forests");
    let (mut halves, _) =
        comm.send_by_key(halves, |half| mix(half.link.ids()[0]) ^ half.link.ids()[1]);
    halves.sort_unstable_by_key(|half| half.link.ids());
    let whole = |pair: &[ComponentEdge]| ComponentEdge {
        components: [pair[0].components[0], pair[1].components[0]],
        ..pair[0]
    };
    let bridges = inner.into_iter().chain(halves.chunks_exact(2).map(whole)).collect();
    let few = (comm.sum(points.len() as u64) / comm.size() as u64)
        .min((comm.size() * comm.samples_per_rank()) as u64);
    join_parts(comm, bridges, few, &mut tree);
    comm.step("sort rows");
    let pair = |[a, b, length]: [u64; 3]| Pair { a, b, length: f64::from_bits(length) };
    Ok(sort_rows(comm, tree, |&row| row).into_iter().map(pair).collect())
}

fn row_of(link: &WeightedEdge) -> [u64; 3] {
    [link.ends[0].id, link.ends[1].id, link.length.to_bits()]
}

/// The neighbours whose edge is not the longest of a triangle. Both ends of an edge decide alike.
fn short_edges(centre: &IndexedPoint, ring: &[IndexedPoint]) -> impl Iterator<Item = IndexedPoint> {
    let is_short = move |&(index, far): &(usize, &IndexedPoint)| {
        let is_shorter = |a: &IndexedPoint, b: &IndexedPoint| {
            compare_distances(a.point, b.point, centre.point, far.point).is_lt()
        };
        let is_detour = |step: usize| {
            let apex = &ring[(index + step) % ring.len()];
            apex.is_finite() && is_shorter(centre, apex) && is_shorter(apex, far)
        };
        far.is_finite() && !is_detour(1) && !is_detour(ring.len() - 1)
    };
    ring.iter().enumerate().filter(is_short).map(|(_, far)| *far)
}

/// An edge that may join two parts of the tree. A part goes by the id of one of its points.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct ComponentEdge {
    link: WeightedEdge,
    components: [u64; 2],
}

/// Disjoint sets, with path halving.
struct UnionFind(Vec<u32>);

impl UnionFind {
    fn new(count: usize) -> Self {
        Self((0..count as u32).collect())
    }

    fn root(&mut self, mut item: u32) -> u32 {
        while self.0[item as usize] != item {
            self.0[item as usize] = self.0[self.0[item as usize] as usize];
            item = self.0[item as usize];
        }
        item
    }

    /// Whether they were apart. The lesser root stays.
    fn join(&mut self, a: u32, b: u32) -> bool {
        let (a, b) = (self.root(a), self.root(b));
        self.0[a.max(b) as usize] = a.min(b);
        a != b
    }
}

/// Adds the edges that are surely in the tree. Returns those in doubt: between this rank's parts,
/// and from one of its parts, which stands first, to another rank.
fn grow_forest(
    sites: &[IndexedPoint],
    reaches: Vec<(u32, IndexedPoint)>,
    tree: &mut Vec<[u64; 3]>,
) -> (Vec<ComponentEdge>, Vec<ComponentEdge>) {
    const ELSEWHERE: u32 = u32::MAX;
    let numbers =
        FxHashMap::from_iter(sites.iter().zip(0..).map(|(index, number)| (index.id, number)));
    let edge = |(near, far): (u32, IndexedPoint)| {
        let number = numbers.get(&far.id).copied().unwrap_or(ELSEWHERE);
        (near < number).then(|| (WeightedEdge::new(sites[near as usize], far), near, number))
    };
    let edges = Vec::from_iter(reaches.into_iter().filter_map(edge));
    drop(numbers);
    let mut order = radix::argsort(edges.len(), |index| edges[index].0.length.to_bits());
    let link = |index: &u64| &edges[*index as usize].0;
    for ties in
        order.chunk_by_mut(|a, b| link(a).length == link(b).length).filter(|ties| ties.len() > 1)
    {
        // On a grid the lengths tie exactly, and then the second sort has nothing to do.
        ties.sort_unstable_by_key(|index| link(index).ids());
        ties.sort_by(|a, b| link(a).order(link(b)));
    }

    // The shortest edge that leaves a part is in the tree. An open part has a shorter one in doubt.
    let (mut components, mut reached) = (UnionFind::new(sites.len()), UnionFind::new(sites.len()));
    let (mut is_open, mut undecided) = (vec![false; sites.len()], Vec::new());
    for edge @ &(ref link, near, far) in order.into_iter().map(|index| &edges[index as usize]) {
        if far == ELSEWHERE {
            is_open[components.root(near) as usize] = true;
            undecided.push(edge);
        } else if reached.join(near, far) {
            let [a, b] = [near, far].map(|end| components.root(end) as usize);
            if is_open[a] && is_open[b] {
                undecided.push(edge);
            } else {
                is_open[a.min(b)] = is_open[a] || is_open[b];
                components.join(near, far);
                tree.push(row_of(link));
            }
        }
    }
    let (mut inner, mut halves) = (Vec::new(), Vec::new());
    for &(link, near, far) in undecided {
        let (list, ends) =
            if far == ELSEWHERE { (&mut halves, [near; 2]) } else { (&mut inner, [near, far]) };
        list.push(ComponentEdge {
            link,
            components: ends.map(|end| sites[components.root(end) as usize].id),
        });
    }
    (inner, halves)
}

/// Borůvka's steps, until `few` bridges are left that all ranks can take. A part that tosses tails
/// joins the part across its shortest bridge if that tosses heads, so no chains arise.
fn join_parts(comm: &Comm, mut bridges: Vec<ComponentEdge>, few: u64, tree: &mut Vec<[u64; 3]>) {
    let shorter = |a: &ComponentEdge, b: &ComponentEdge| a.link.order(&b.link);
    bridges.sort_by(shorter);
    for toss in 0.. {
        let mut seen = FxHashSet::default();
        bridges.retain(|&ComponentEdge { components: [a, b], .. }| {
            a != b && seen.insert([a.min(b), a.max(b)])
        });
        if comm.sum(bridges.len() as u64) <= few {
            break;
        }
        let is_heads = |component: u64| mix(mix(toss) ^ component) & 1 == 1;
        let (mut offers, mut offered) = (Vec::new(), FxHashMap::default());
        for &ComponentEdge { link, components: [a, b] } in &bridges {
            for components in
                [[a, b], [b, a]].into_iter().filter(|components| !is_heads(components[0]))
            {
                offered.entry(components[0]).or_insert_with(|| {
                    offers.push(ComponentEdge { link, components });
                    offers.len() - 1
                });
            }
        }
        let (offers, route) = comm.send_by_key(offers, |offer| offer.components[0]);
        let mut best = FxHashMap::default();
        for offer in &offers {
            let best = best.entry(offer.components[0]).or_insert(offer);
            *best = std::cmp::min_by(*best, offer, |a, b| shorter(a, b));
        }
        best.retain(|_, best| is_heads(best.components[1]));
        tree.extend(best.values().map(|best| row_of(&best.link)));
        let renamed = |offer: &ComponentEdge| {
            best.get(&offer.components[0]).map_or(offer.components[0], |best| best.components[1])
        };
        let names = route.reply(comm, offers.iter().map(renamed).collect());
        for component in bridges.iter_mut().flat_map(|bridge| &mut bridge.components) {
            *component = offered.get(component).map_or(*component, |&offer| names[offer]);
        }
    }
    let mut bridges = comm.all_gather_lists(&bridges).items;
    if comm.rank() == 0 {
        bridges.sort_by(shorter);
        let (mut numbers, mut sets) = (FxHashMap::default(), UnionFind::new(2 * bridges.len()));
        for ComponentEdge { link, components } in bridges {
            let [a, b] = components.map(|component| {
                let fresh = numbers.len() as u32;
                *numbers.entry(component).or_insert(fresh)
            });
            tree.extend(sets.join(a, b).then(|| row_of(&link)));
        }
    }
}
