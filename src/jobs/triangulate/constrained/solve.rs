//! The constrained Delaunay triangles of one patch, and which of them are final.

use super::cavity::{self, Mesh};
use super::patch::Patch;
use crate::geometry::Point;
use crate::geometry::circles::{circle_power, squared_distance};
use crate::geometry::dyadic::Dyadic;
use crate::geometry::exact::{Formula, formula, minor, surely_positive};
use crate::jobs::delaunay::{Lifted, Plane};
use crate::partition::polytope::{Piece, lowest_first, next, previous};
use crate::util::error::Result;
use crate::util::hash::mix;
use crate::util::runs::{in_bins, starts_of};

/// The walls by the vertex that they leave.
struct Walls {
    ends: Vec<u32>,
    starts: Vec<usize>,
}

impl Walls {
    fn new(vertices: usize, walls: &[[u32; 2]]) -> Self {
        let (mut ends, counts) =
            in_bins(vertices + 1, || walls.iter().map(|&[a, b]| (a as usize, b)));
        let starts = starts_of(&counts);
        starts
            .windows(2)
            .filter(|run| run[1] - run[0] > 1)
            .for_each(|run| ends[run[0]..run[1]].sort_unstable());
        Self { ends, starts }
    }

    #[inline(always)]
    fn find(&self, a: u32, b: u32) -> Option<usize> {
        let first = self.starts[a as usize];
        self.ends[first..self.starts[a as usize + 1]]
            .binary_search(&b)
            .ok()
            .map(|place| first + place)
    }

    /// A bit for each edge of the face that is a wall, which `found` then has.
    #[inline(always)]
    fn mark(&self, mesh: &Mesh, face: u32, found: &mut [u32]) -> u8 {
        let [a, b, c] = mesh.faces[face as usize].corners;
        let mut bits = 0;
        for (slot, (from, to)) in (0..).zip([(a, b), (b, c), (c, a)]) {
            if let Some(wall) = self.find(from, to) {
                (found[wall], bits) = (4 * face + slot, bits | 1 << slot);
            }
        }
        bits
    }
}

/// Beside a face's three bits for its walls.
const INSIDE: u8 = 8;
const OPEN: u8 = 16;
const MISSING: u32 = u32::MAX;

impl Patch {
    /// Adds the triangles that are final to `done`, and returns the others.
    pub fn solve(self, done: &mut Vec<[u64; 3]>) -> Result<Vec<[u64; 3]>> {
        let Self { plane, places, mut walls, mut cuts } = self;
        Piece::<Lifted<&super::crossed::Crossed>>::check_size(places.len())?;
        let Ok(mut mesh) = (&plane).simplex(places.iter().copied()) else { return Ok(Vec::new()) };
        let (simplex, mut vertices, mut fresh) =
            ([1, 2, 3].map(|v| mesh.site(v).id), vec![0; places.len()], 4..);
        let first = mesh.store(
            places.len(),
            |place| places[place],
            |place| vertices[place] = fresh.next().unwrap_or(0),
        );
        for (vertex, id) in (1..).zip(simplex) {
            vertices[places.iter().position(|place| place.id == id).expect("it came from there")] =
                vertex;
        }
        drop(places);
        mesh.insert_from(first);
        walls
            .iter_mut()
            .chain(&mut cuts)
            .for_each(|wall| *wall = wall.map(|end| vertices[end as usize]));

        let (table, mut found) = (Walls::new(mesh.sites.len(), &walls), vec![MISSING; walls.len()]);
        let mut marks = vec![0; mesh.faces.len()];
        mesh.faces()
            .for_each(|(face, _)| marks[face as usize] = table.mark(&mesh, face, &mut found));
        let edge_of =
            |found: &[u32], [a, b]: [u32; 2]| found[table.find(a, b).expect("it is a wall")];
        walls.retain(|&wall| edge_of(&found, wall) == MISSING);
        if !walls.is_empty() {
            // At random, or else each of a row of long walls could cut what the last one made.
            walls.sort_unstable_by_key(|&[a, b]| mix(u64::from(a) << 32 | u64::from(b)));
            let mut exits = Vec::from_iter(mesh.first_edges().map(Option::unwrap_or_default));
            for wall in walls {
                if edge_of(&found, wall) == MISSING {
                    for face in cavity::insert_edge(&mut mesh, &mut exits, wall) {
                        marks[face as usize] = table.mark(&mesh, face, &mut found);
                    }
                }
            }
        }

        let mut unseen = Vec::new();
        for face in 0..marks.len() {
            unseen.extend((marks[face] & 7 != 0).then_some(face));
            while let Some(face) = unseen.pop() {
                if marks[face] & INSIDE == 0 {
                    marks[face] |= INSIDE;
                    let slots = (0..3).filter(|slot| marks[face] >> slot & 1 == 0);
                    unseen.extend(slots.map(|slot| mesh.faces[face].twins[slot] as usize >> 2));
                }
            }
        }
        mark_open(&mesh, cuts.into_iter().map(|cut| edge_of(&found, cut)), &mut marks);
        let mut open = Vec::new();
        for (face, mark) in mesh.faces.iter().zip(marks).filter(|(_, mark)| mark & INSIDE != 0) {
            let row = lowest_first(face.corners.map(|vertex| mesh.site(vertex).id));
            if mark & OPEN == 0 { done.push(row) } else { open.push(row) }
        }
        Ok(open)
    }
}

/// Marks the faces that a vertex behind a cut could be in conflict with. It would be seen through
/// the cut, and all faces on that line of sight have a part of the cut in their circle.
fn mark_open(mesh: &Mesh, cuts: impl Iterator<Item = u32>, marks: &mut [u8]) {
    let (mut met, mut unseen) = (Vec::new(), Vec::new());
    // Many cuts could each reach many faces. Past this, a cut takes all that no other has.
    let mut patience = 8 * marks.len();
    for cut in cuts {
        met.resize(marks.len(), MISSING);
        let ends = [mesh.start(cut), mesh.end(cut)].map(|vertex| mesh.site(vertex));
        unseen.push(cut);
        while let Some(edge) = unseen.pop() {
            let face = edge as usize >> 2;
            let stamp = if patience == 0 { MISSING - 1 } else { cut };
            if std::mem::replace(&mut met[face], stamp) == stamp {
                continue;
            }
            let [a, b, c] = mesh.faces[face].corners.map(|vertex| mesh.site(vertex));
            if patience == 0
                || !mesh.kernel.0.are_doubles([a, b, c, ends[0], ends[1]])
                || circle_may_meet([a.point, b.point, c.point], ends.map(|end| end.point))
            {
                marks[face] |= OPEN;
                let onward = [edge, next(edge), previous(edge)]
                    .into_iter()
                    .filter(|edge| marks[face] >> (edge & 3) & 1 == 0);
                unseen.extend(onward.map(|edge| mesh.twin(edge)));
            }
            patience = patience.saturating_sub(1);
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
