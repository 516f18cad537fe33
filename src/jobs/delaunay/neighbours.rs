//! Each point's nearest neighbour, which is one of its Delaunay neighbours.

use super::distinct::{DistinctPoints, Repeat};
use crate::cgm::Comm;
use crate::geometry::Point;
use crate::geometry::circles::{compare_distances, distance};
use crate::partition::input::check_input;
use crate::partition::polytope::{IndexedPoint, Spoke};
use crate::util::error::Result;
use bytemuck::{Pod, Zeroable};
use std::cmp::Ordering;

/// Two points, and the distance between them.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Pair {
    /// The lower id.
    pub a: u64,
    /// The higher id.
    pub b: u64,
    /// The exact distance, rounded to nearest.
    pub length: f64,
}

/// One rank's share of the answer of [`neighbours`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Nearest {
    /// For each of this rank's points the id of the nearest other one, or −1 if there is none.
    pub ids: Vec<i64>,
    /// The exact distances to those, rounded to nearest. Infinite if there is none.
    pub distances: Vec<f64>,
    /// The closest pair of all, and the same on all ranks. Ties go to the lowest ids.
    pub closest_pair: Option<Pair>,
}

/// Two sites, the lower id first. No two tie in their order: by exact length, and then by ids.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct WeightedEdge {
    pub ends: [IndexedPoint; 2],
    pub length: f64,
}

impl WeightedEdge {
    pub fn new(a: IndexedPoint, b: IndexedPoint) -> Self {
        Self { ends: if a.id < b.id { [a, b] } else { [b, a] }, length: distance(a.point, b.point) }
    }

    pub fn ids(&self) -> [u64; 2] {
        self.ends.map(|end| end.id)
    }

    pub fn order(&self, other: &Self) -> Ordering {
        let ([a, b], [c, d]) = (self.ends.map(|end| end.point), other.ends.map(|end| end.point));
        let exactly = || compare_distances(a, b, c, d).then(self.ids().cmp(&other.ids()));
        self.length.total_cmp(&other.length).then_with(exactly)
    }
}

/// For the owner of the point `id`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct NearestRow {
    id: u64,
    nearest: u64,
    distance: f64,
}

/// The nearest other point of each point. Collective.
///
/// - **Input:** any distribution. Ids count through the ranks in order.
/// - **Result:** an answer for each of this rank's points, in their order.
/// - **Ties:** the lowest id. A repeated point is nearest to its lowest other copy.
/// - **Rounds:** a constant number.
/// - **Cost:** expected O((n/p) log n) time and O(n/p) memory on a rank.
///
/// ```
/// use cgmgeo::{Comm, Point, neighbours};
///
/// let points = [(0.0, 0.0), (3.0, 4.0), (3.0, 5.0)].map(|(x, y)| Point::new(x, y));
/// let nearest = neighbours(&Comm::alone(), &points)?;
/// assert_eq!((nearest.ids, nearest.distances), (vec![1, 2, 1], vec![5.0, 1.0, 1.0]));
/// # Ok::<(), cgmgeo::Error>(())
/// ```
///
/// # Errors
/// A coordinate that is not finite.
#[doc(alias("all_nearest_neighbors", "closest_pair"))]
pub fn neighbours(comm: &Comm, points: &[Point]) -> Result<Nearest> {
    // 1. Sort the points, and set the repeats aside.
    comm.step("check input");
    check_input(comm, points, "point", &())?;
    let distinct = DistinctPoints::of(comm, points);

    // 2. Triangulate, and take the shortest edge of each star. A repeat has one of no length.
    let (mut answers, mut closest) = (comm.buckets(), None::<WeightedEdge>);
    let mut answer = |from: IndexedPoint, to: IndexedPoint| {
        let edge = WeightedEdge::new(from, to);
        let answer = NearestRow { id: from.id, nearest: to.id, distance: edge.length };
        answers[distinct.input.owner(from.id)].push(answer);
        closest = closest.into_iter().chain([edge]).min_by(WeightedEdge::order);
    };
    let spokes = distinct.each_small_star(comm, |centre, ring| {
        let finite = ring.iter().filter(|site| site.is_finite());
        finite.min_by(|a, b| nearer(centre, a, b)).into_iter().for_each(|&to| answer(*centre, to));
    })?;
    if let Some(spokes) = spokes {
        let (offers, _) = comm.send_by_key(shortest_of_each_hub(spokes), |spoke| spoke.hub.id);
        shortest_of_each_hub(offers).into_iter().for_each(|spoke| answer(spoke.hub, spoke.far));
    }
    for &Repeat { id, original, is_first } in &distinct.repeats {
        let [repeat, original] = [id, original].map(|id| IndexedPoint { id, ..Zeroable::zeroed() });
        answer(repeat, original);
        if is_first {
            answer(original, repeat);
        }
    }

    // 3. Agree on the closest pair, and send each answer to the owner of its point.
    comm.step("send answers");
    let pair =
        |edge: WeightedEdge| Pair { a: edge.ids()[0], b: edge.ids()[1], length: edge.length };
    let closest_pair = comm.least(closest, WeightedEdge::order).map(pair);
    let (mut ids, mut distances) = (vec![-1; points.len()], vec![f64::INFINITY; points.len()]);
    for NearestRow { id, nearest, distance } in comm.exchange(answers).items {
        let index = distinct.input.index(id);
        // An original hears from its star and from its repeat, which is nearer.
        if distances[index] > 0.0 {
            (ids[index], distances[index]) = (nearest as i64, distance);
        }
    }
    Ok(Nearest { ids, distances, closest_pair })
}

fn nearer(centre: &IndexedPoint, a: &IndexedPoint, b: &IndexedPoint) -> Ordering {
    compare_distances(centre.point, a.point, centre.point, b.point).then(a.id.cmp(&b.id))
}

fn shortest_of_each_hub(mut spokes: Vec<Spoke>) -> Vec<Spoke> {
    spokes.sort_by_key(|spoke| spoke.hub.id);
    let stars = spokes.chunk_by(|s, t| s.hub.id == t.hub.id);
    stars
        .filter_map(|star| star.iter().copied().min_by(|s, t| nearer(&s.hub, &s.far, &t.far)))
        .collect()
}
