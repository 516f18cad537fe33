//! The Euclidean minimum spanning tree, among the Delaunay edges.
//!
//! Each rank runs Kruskal's algorithm as far as its own points allow. Borůvka's then joins the
//! components that reach other ranks.

use super::Pair;
use super::distinct::{DistinctPoints, Repeat};
use super::neighbours::WeightedEdge;
use crate::cgm::Comm;
use crate::geometry::Point;
use crate::geometry::circles::compare_distances;
use crate::partition::input::check_input;
use crate::partition::polytope::{IndexedPoint, Spoke, sort_rows};
use crate::util::error::Result;
use crate::util::hash::mix;
use crate::util::radix;
use crate::util::union_find::UnionFind;
use bytemuck::{Pod, Zeroable};
use rustc_hash::{FxHashMap, FxHashSet};

/// The most edges between components that one rank finishes alone, even if a share is more.
const MOST_GATHERED: u64 = 1 << 15;

/// A Euclidean minimum spanning tree of points. Collective.
///
/// - **Input:** any distribution. Ids count through the ranks in order.
/// - **Result:** the n − 1 edges, sorted by their ids through the ranks.
/// - **Ties:** lengths are compared exactly, and of equal ones that with the lower ids comes first.
///   A repeated point hangs on its lowest copy.
/// - **Rounds:** a constant number, and O(log b) more if b edges between ranks are too many to
///   gather: about 10 for each doubling of b.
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
#[doc(alias("emst", "minimum_spanning_tree"))]
pub fn spanning_tree(comm: &Comm, points: &[Point]) -> Result<Vec<Pair>> {
    // 1. Sort the points, and set the repeats aside.
    comm.step("check input");
    let (_, total) = check_input(comm, points, "point", &())?;
    let distinct = DistinctPoints::of(comm, points);

    // 2. Triangulate, and keep the edges that may be in the tree.
    let (mut sites, mut candidates) = (Vec::new(), Vec::new());
    let spokes = distinct.each_small_star(comm, |centre, ring| {
        candidates.extend(short_edges(centre, ring).map(|far| (sites.len() as u32, far)));
        sites.push(*centre);
    })?;
    let hang = |repeat: &Repeat| TreeEdge { a: repeat.original, b: repeat.id, length: 0.0 };
    let mut tree = Vec::from_iter(distinct.repeats.iter().map(hang));
    drop(distinct);

    // 3. Run Kruskal's algorithm on each rank, and then Borůvka's on the components that it leaves.
    comm.step("local forest");
    let (mut undecided, mut halves) = kruskal(&sites, candidates, &mut tree);
    // A hub is a component of its own, and leaves it to the other end to rule an edge out.
    halves.extend(spokes.into_iter().flatten().map(|Spoke { hub, far, .. }| OpenEdge {
        edge: WeightedEdge::new(hub, far),
        roots: [hub.id; 2],
    }));
    comm.step("join forests");
    pair_halves(comm, halves, &mut undecided);
    let few = (total / comm.working_ranks(total) as u64).min(MOST_GATHERED);
    boruvka(comm, undecided, few, &mut tree);

    // 4. Sort the edges by their ids.
    comm.step("sort rows");
    let tree = sort_rows(comm, tree, |edge| [edge.a, edge.b, 0]);
    Ok(tree.into_iter().map(|TreeEdge { a, b, length }| Pair { a, b, length }).collect())
}

/// A [`Pair`] that can travel.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct TreeEdge {
    a: u64,
    b: u64,
    length: f64,
}

fn row_of(edge: &WeightedEdge) -> TreeEdge {
    TreeEdge { a: edge.ends[0].id, b: edge.ends[1].id, length: edge.length }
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

/// An edge that may join two components, whose *roots* are the ids of one point of each.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct OpenEdge {
    edge: WeightedEdge,
    roots: [u64; 2],
}

/// Adds the edges that are surely in the tree. `candidates` go from an index of `sites` to a neighbour.
/// Returns the undecided edges within this rank, and the *halves*: those to another rank, of which
/// only the root on this one is known.
fn kruskal(
    sites: &[IndexedPoint],
    candidates: Vec<(u32, IndexedPoint)>,
    tree: &mut Vec<TreeEdge>,
) -> (Vec<OpenEdge>, Vec<OpenEdge>) {
    const ELSEWHERE: u32 = u32::MAX;
    let indices = FxHashMap::from_iter(sites.iter().map(|site| site.id).zip(0..));
    let edge = |(near, far): (u32, IndexedPoint)| {
        let index = indices.get(&far.id).copied().unwrap_or(ELSEWHERE);
        (near < index).then(|| (WeightedEdge::new(sites[near as usize], far), near, index))
    };
    let edges = Vec::from_iter(candidates.into_iter().filter_map(edge));
    drop(indices);
    let mut order = radix::argsort(edges.len(), |index| edges[index].0.length.to_bits());
    let at = |index: &u64| &edges[*index as usize].0;
    for ties in order.chunk_by_mut(|a, b| at(a).length == at(b).length).filter(|t| t.len() > 1) {
        // On a grid the lengths tie exactly, and then the second sort has nothing to do.
        ties.sort_unstable_by_key(|index| at(index).ids());
        ties.sort_by(|a, b| at(a).order(at(b)));
    }

    // The shortest edge that leaves a component is in the tree. An *open* component has a shorter
    // one that is undecided. `connected` also counts those, since an edge in a cycle is out anyway.
    let [mut forest, mut connected] =
        [(); 2].map(|()| UnionFind(Vec::from_iter(0..sites.len() as u32)));
    let (mut is_open, mut undecided) = (vec![false; sites.len()], Vec::new());
    for entry @ &(ref edge, near, far) in order.into_iter().map(|index| &edges[index as usize]) {
        if far == ELSEWHERE {
            is_open[forest.root(near) as usize] = true;
            undecided.push(entry);
        } else if connected.join(near, far) {
            let [a, b] = [near, far].map(|end| forest.root(end) as usize);
            if is_open[a] && is_open[b] {
                undecided.push(entry);
            } else {
                is_open[a.min(b)] = is_open[a] || is_open[b];
                forest.join(near, far);
                tree.push(row_of(edge));
            }
        }
    }
    let (mut inner, mut halves) = (Vec::new(), Vec::new());
    for &(edge, near, far) in undecided {
        let (list, ends) =
            if far == ELSEWHERE { (&mut halves, [near; 2]) } else { (&mut inner, [near, far]) };
        list.push(OpenEdge { edge, roots: ends.map(|end| sites[forest.root(end) as usize].id) });
    }
    (inner, halves)
}

/// Brings the two halves of each edge together on one rank, and adds it to `edges` if it has both.
/// One exchange.
fn pair_halves(comm: &Comm, halves: Vec<OpenEdge>, edges: &mut Vec<OpenEdge>) {
    let (mut halves, _) = comm.send_by_key(halves, |h| mix(h.edge.ids()[0]) ^ h.edge.ids()[1]);
    halves.sort_unstable_by_key(|half| half.edge.ids());
    let pairs = halves.windows(2).filter(|pair| pair[0].edge.ids() == pair[1].edge.ids());
    edges.extend(
        pairs.map(|pair| OpenEdge { roots: [pair[0].roots[0], pair[1].roots[0]], ..pair[0] }),
    );
}

/// Borůvka's steps, until `few` edges are left that the first rank can take. A component that tosses
/// tails joins the one across its shortest edge if that tosses heads, so no chains arise.
fn boruvka(comm: &Comm, mut edges: Vec<OpenEdge>, few: u64, tree: &mut Vec<TreeEdge>) {
    let shorter = |a: &OpenEdge, b: &OpenEdge| a.edge.order(&b.edge);
    edges.sort_by(shorter);
    for toss in 0.. {
        let mut seen = FxHashSet::default();
        edges.retain(|&OpenEdge { roots: [a, b], .. }| a != b && seen.insert([a.min(b), a.max(b)]));
        if comm.sum(edges.len() as u64) <= few {
            break;
        }
        let is_heads = |root: u64| mix(mix(toss) ^ root) & 1 == 1;
        let (mut offers, mut offered) = (Vec::new(), FxHashMap::default());
        for &OpenEdge { edge, roots: [a, b] } in &edges {
            for roots in [[a, b], [b, a]].into_iter().filter(|roots| !is_heads(roots[0])) {
                offered.entry(roots[0]).or_insert_with(|| {
                    offers.push(OpenEdge { edge, roots });
                    offers.len() - 1
                });
            }
        }
        let (offers, route) = comm.send_by_key(offers, |offer| offer.roots[0]);
        let mut best = FxHashMap::default();
        for offer in &offers {
            let best = best.entry(offer.roots[0]).or_insert(offer);
            *best = std::cmp::min_by(*best, offer, |a, b| shorter(a, b));
        }
        best.retain(|_, best| is_heads(best.roots[1]));
        tree.extend(best.values().map(|best| row_of(&best.edge)));
        let new_root = |root: u64| best.get(&root).map_or(root, |best| best.roots[1]);
        let roots = route.reply(comm, offers.iter().map(|o| new_root(o.roots[0])).collect());
        for root in edges.iter_mut().flat_map(|edge| &mut edge.roots) {
            *root = offered.get(root).map_or(*root, |&offer| roots[offer]);
        }
    }
    let mut buckets = comm.buckets();
    buckets[0] = edges;
    let mut edges = comm.exchange(buckets).items;
    edges.sort_by(shorter);
    let mut forest = UnionFind(Vec::from_iter(0..2 * edges.len() as u32));
    let mut indices = FxHashMap::default();
    for OpenEdge { edge, roots } in edges {
        let [a, b] = roots.map(|root| {
            let fresh = indices.len() as u32;
            *indices.entry(root).or_insert(fresh)
        });
        tree.extend(forest.join(a, b).then(|| row_of(&edge)));
    }
}
