//! The constrained Delaunay triangles of one patch, and which of them are final.

use super::cavity::{self, Triangulation};
use super::patch::Patch;
use crate::geometry::Point;
use crate::geometry::circles::{circle_power, squared_distance};
use crate::geometry::dyadic::Dyadic;
use crate::geometry::exact::{Formula, formula, minor, surely_positive};
use crate::jobs::delaunay::Predicates;
use crate::partition::polytope::{lowest_first, next, previous};
use crate::util::error::Result;
use crate::util::hash::mix;
use crate::util::runs::{in_bins, starts_of};

/// The constraints by the vertex that they leave.
struct ConstraintTable {
    ends: Vec<u32>,
    starts: Vec<usize>,
}

impl ConstraintTable {
    fn new(vertices: usize, constraints: &[[u32; 2]]) -> Self {
        let (mut ends, counts) =
            in_bins(vertices + 1, || constraints.iter().map(|&[a, b]| (a as usize, b)));
        let starts = starts_of(&counts);
        let long_runs = starts.windows(2).filter(|run| run[1] - run[0] > 1);
        long_runs.for_each(|run| ends[run[0]..run[1]].sort_unstable());
        Self { ends, starts }
    }

    #[inline(always)]
    fn find(&self, a: u32, b: u32) -> Option<usize> {
        let first = self.starts[a as usize];
        let index = self.ends[first..self.starts[a as usize + 1]].binary_search(&b).ok()?;
        Some(first + index)
    }

    /// A bit for each edge of the face that is a constraint, whose edge `found` then has.
    #[inline(always)]
    fn mark(&self, cdt: &Triangulation, face: u32, found: &mut [u32]) -> u8 {
        let [a, b, c] = cdt.faces[face as usize].corners;
        let mut bits = 0;
        for (slot, (from, to)) in (0..).zip([(a, b), (b, c), (c, a)]) {
            if let Some(constraint) = self.find(from, to) {
                (found[constraint], bits) = (4 * face + slot, bits | 1 << slot);
            }
        }
        bits
    }
}

/// Beside a face's three bits for its constraints.
const INSIDE: u8 = 8;
const OPEN: u8 = 16;
const MISSING: u32 = u32::MAX;

impl Patch {
    /// Adds the triangles that are final to `done`, and returns the others.
    pub fn solve(self, done: &mut Vec<[u64; 3]>) -> Result<Vec<[u64; 3]>> {
        // 1. Make the Delaunay triangulation of the sites, and learn which vertex each became.
        let Self { predicates, sites, mut constraints, cuts } = self;
        Triangulation::check_size(sites.len())?;
        let Ok(mut cdt) = (&predicates).simplex(sites.iter().copied()) else { return Ok(vec![]) };
        let (mut vertices, mut fresh) = (vec![0; sites.len()], 4..);
        let visit = |index: usize| vertices[index] = fresh.next().unwrap_or(0);
        let first = cdt.store(sites.len(), |index| sites[index], visit);
        for vertex in 1..4 {
            let index = sites.iter().position(|site| site.id == cdt.site(vertex).id);
            vertices[index.expect("it came from there")] = vertex;
        }
        drop(sites);
        cdt.insert_from(first);

        // 2. Insert the constraints that it lacks. From here on, the cuts count among them.
        let renumber = |ends: [u32; 2]| ends.map(|end| vertices[end as usize]);
        constraints.extend(&cuts);
        constraints.iter_mut().for_each(|ends| *ends = renumber(*ends));
        let table = ConstraintTable::new(cdt.sites.len(), &constraints);
        let (mut found, mut marks) = (vec![MISSING; constraints.len()], vec![0; cdt.faces.len()]);
        cdt.faces().for_each(|(face, _)| marks[face as usize] = table.mark(&cdt, face, &mut found));
        let edge_of = |found: &[u32], [a, b]: [u32; 2]| found[table.find(a, b).expect("listed")];
        constraints.retain(|&constraint| edge_of(&found, constraint) == MISSING);
        if !constraints.is_empty() {
            // At random, or else each of a row of long ones could cut what the last one made.
            constraints.sort_unstable_by_key(|&[a, b]| mix(u64::from(a) << 32 | u64::from(b)));
            let mut exits = Vec::from_iter(cdt.first_edges().map(Option::unwrap_or_default));
            for constraint in constraints {
                if edge_of(&found, constraint) == MISSING {
                    for face in cavity::insert_edge(&mut cdt, &mut exits, constraint) {
                        marks[face as usize] = table.mark(&cdt, face, &mut found);
                    }
                }
            }
        }

        // 3. Flood the inside from the constraints, and part the final faces from the open ones.
        let mut stack = Vec::new();
        for face in 0..marks.len() {
            stack.extend((marks[face] & 7 != 0).then_some(face));
            while let Some(face) = stack.pop() {
                if marks[face] & INSIDE == 0 {
                    marks[face] |= INSIDE;
                    let slots = (0..3).filter(|slot| marks[face] >> slot & 1 == 0);
                    stack.extend(slots.map(|slot| cdt.faces[face].twins[slot] as usize >> 2));
                }
            }
        }
        mark_open(&cdt, cuts.into_iter().map(|cut| edge_of(&found, renumber(cut))), &mut marks);
        let mut open = Vec::new();
        for (face, mark) in cdt.faces.iter().zip(marks).filter(|(_, mark)| mark & INSIDE != 0) {
            let row = lowest_first(face.corners.map(|vertex| cdt.site(vertex).id));
            if mark & OPEN == 0 { done.push(row) } else { open.push(row) }
        }
        Ok(open)
    }
}

/// Marks the faces that a vertex behind a cut could be in conflict with. It would be seen through
/// the cut, and all faces on that line of sight have a part of the cut in their circle.
fn mark_open(cdt: &Triangulation, cuts: impl Iterator<Item = u32>, marks: &mut [u8]) {
    let (mut visited, mut stack) = (Vec::new(), Vec::new());
    // Many cuts could each reach many faces. Past this, a cut takes all that no other has.
    let mut budget = 8 * marks.len();
    for cut in cuts {
        visited.resize(marks.len(), MISSING);
        let ends = [cdt.start(cut), cdt.end(cut)].map(|vertex| cdt.site(vertex));
        stack.push(cut);
        while let Some(edge) = stack.pop() {
            let face = edge as usize >> 2;
            let visitor = if budget == 0 { MISSING - 1 } else { cut };
            if std::mem::replace(&mut visited[face], visitor) == visitor {
                continue;
            }
            let [a, b, c] = cdt.faces[face].corners.map(|vertex| cdt.site(vertex));
            if budget == 0
                || !cdt.kernel.0.are_input_points([a, b, c, ends[0], ends[1]])
                || circle_may_meet([a.point, b.point, c.point], ends.map(|end| end.point))
            {
                marks[face] |= OPEN;
                let onward = [edge, next(edge), previous(edge)]
                    .into_iter()
                    .filter(|edge| marks[face] >> (edge & 3) & 1 == 0);
                stack.extend(onward.map(|edge| cdt.twin(edge)));
            }
            budget = budget.saturating_sub(1);
        }
    }
}

/// False only if none of the segment is strictly inside the circle of the triangle.
///
/// Along it the power is (1 − s)P + sQ − s(1 − s)L², which is negative somewhere if P or Q is, or
/// if √P + √Q < L.
fn circle_may_meet(triangle: [Point; 3], ends: [Point; 2]) -> bool {
    let formula = formula!(|triangle: [Point; 3], ends: [Point; 2]| -> 4 {
        let [a, b, c] = triangle;
        let [p, q] = [0, 1].map(|end| -circle_power::<T>(triangle, ends[end]));
        let area = minor::<T>(&b.seen_from(a), &c.seen_from(a), 0, 1);
        let room = squared_distance::<T>(ends[0], ends[1]) * area - p.clone() - q.clone();
        [p.clone(), q.clone(), -room.clone(), T::from(4.0) * p * q - room.clone() * room]
    });
    // A close call may count as true, but at extreme scales every call would be close.
    let length = (ends[1].x - ends[0].x).abs() + (ends[1].y - ends[0].y).abs();
    let [p, q, lacks_room, lacks_enough] = match (1e-25..1e25).contains(&length) {
        true => surely_positive(&formula),
        false => formula.values::<Dyadic>().map(|value| value.sign().is_gt()),
    };
    let are_outside = (p || triangle.contains(&ends[0])) && (q || triangle.contains(&ends[1]));
    !(are_outside && (lacks_room || lacks_enough))
}
