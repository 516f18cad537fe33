//! Which triangles of a solved patch may yet change.

use super::predicates::Vertices;
use super::tiling::Tiling;
use crate::geometry::Point;
use crate::geometry::circles::{circle_power, squared_distance};
use crate::geometry::dyadic::Dyadic;
use crate::geometry::exact::{Formula, formula, minor, surely_positive};
use crate::partition::polytope::{next, previous};

/// For each face, whether a vertex behind one of the half-edges `cuts` could be in conflict with it.
/// It would be seen through the cut, and all faces on that line of sight have a part of the cut in
/// their circle.
pub(super) fn open_faces(
    tiling: &Tiling,
    vertices: &Vertices,
    cuts: impl Iterator<Item = u32>,
) -> Vec<bool> {
    const NO_CUT: u32 = u32::MAX;
    const ANY_CUT: u32 = NO_CUT - 1;
    let count = tiling.faces.len();
    let (mut is_open, mut visited, mut stack) = (vec![false; count], vec![NO_CUT; count], vec![]);
    // Many cuts could each reach many faces. Past this, a cut takes all that no other has.
    let mut budget = 16 * count;
    for cut in cuts {
        let ends = tiling.ends(cut).map(|vertex| vertices.site(vertex));
        stack.push(cut);
        while let Some(edge) = stack.pop() {
            let face = edge as usize >> 2;
            let visitor = if budget == 0 { ANY_CUT } else { cut };
            if std::mem::replace(&mut visited[face], visitor) == visitor {
                continue;
            }
            let [a, b, c] = tiling.faces[face].corners.map(|vertex| vertices.site(vertex));
            if budget == 0
                || !vertices.are_input_points([a, b, c, ends[0], ends[1]])
                || circle_may_meet([a.point, b.point, c.point], ends.map(|end| end.point))
            {
                is_open[face] = true;
                let onward = [edge, next(edge), previous(edge)];
                stack.extend(onward.into_iter().filter_map(|edge| tiling.twin(edge)));
            }
            budget = budget.saturating_sub(1);
        }
    }
    is_open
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
