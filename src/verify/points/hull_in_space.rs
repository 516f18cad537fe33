//! `hull` in space: any triangles on the strict corners that make up the hull's surface.
//!
//! A closed surface is convex if its edges are, all its triangles face away from one point, and a ray
//! from there meets only one (Mehlhorn and others, *Checking geometric programs or verification of
//! geometric structures*). Each point is then held against the triangles above and below it.

use super::TRIANGLES;
use crate::cgm::Blocks;
use crate::geometry::exact::{Number, cross_product, difference, dot, formula, sign};
use crate::geometry::space::orientation_in_space;
use crate::geometry::{BoundingBox, Point, Segment, orientation};
use crate::util::error::Result;
use crate::verify::forest::{BoundingVolume, Forest, Probe, break_if};
use crate::verify::mesh::{Hinge, Mesh};
use crate::verify::spread::waves;
use crate::verify::tree::{Item, hilbert_order};
use crate::verify::{Checked, Passed, TaggedId, Trial, ensure, ids_of};
use bytemuck::{Pod, Zeroable};
use std::cmp::Ordering;
use std::ops::ControlFlow;

type Vertex = [f64; 3];

#[inline(always)]
fn shadow([x, y, _]: Vertex) -> Point {
    Point::new(x, y)
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Facet {
    corners: [Vertex; 3],
    ids: [u64; 3],
}

impl Facet {
    #[inline(always)]
    fn faces(&self, point: Vertex) -> Ordering {
        let [a, b, c] = self.corners;
        orientation_in_space(a, b, c, point)
    }

    fn name(&self) -> String {
        format!("the triangle {},{},{}", self.ids[0], self.ids[1], self.ids[2])
    }
}

impl Item for Facet {
    #[inline(always)]
    fn bounds(&self) -> BoundingBox {
        BoundingBox::EMPTY.with(&self.corners.map(shadow))
    }
}

/// The vertical line through a point.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Plumb {
    point: Vertex,
    id: u64,
}

impl Plumb {
    #[inline]
    fn check(&self, facet: &Facet) -> Checked {
        let Self { point, id } = *self;
        if let Some(place) = facet.corners.iter().position(|&corner| corner == point) {
            let corner = facet.ids[place];
            ensure!(corner <= id, "corner {corner} repeats point {id}, whose id is lower");
        } else {
            ensure!(facet.faces(point).is_le(), "point {id} lies outside {}", facet.name());
        }
        Ok(())
    }
}

/// Keeps one triangle that the line meets: one that the point offends against, if there is any.
impl Probe<Facet> for Plumb {
    type Found = Facet;

    #[inline(always)]
    fn volume(&self) -> impl BoundingVolume {
        BoundingBox::at(shadow(self.point))
    }

    #[inline(always)]
    fn visit(&self, facet: &Facet, found: &mut Vec<Facet>) -> ControlFlow<()> {
        let ([a, b, c], point) = (facet.corners.map(shadow), shadow(self.point));
        let sides = [(a, b), (b, c), (c, a)].map(|(a, b)| orientation(&Segment::new(a, b), point));
        if sides.contains(&Ordering::Less) != sides.contains(&Ordering::Greater) {
            found.clear();
            found.push(*facet);
            return break_if(self.check(facet).is_err());
        }
        ControlFlow::Continue(())
    }
}

pub(crate) fn check(trial: &Trial, points: &[Vertex]) -> Result<Passed> {
    let comm = trial.comm;
    let ids = Blocks::new(comm, points.len());
    let (mut mesh, mut facets) = (Mesh::new(ids.clone()), Vec::new());
    let rows = trial.each_block(&TRIANGLES, |block| {
        trial.check_ids(block, 0..3, 0.0, (ids.total(), "point"))?;
        let triangles = ids_of(block, [0, 1, 2]);
        trial.check_each((block.first..).zip(&triangles), |(number, [a, b, c])| {
            ensure!(a != b && b != c && c != a, "row {number}: the triangle {a},{b},{c} is flat");
            Ok(())
        })?;
        let corners = ids.fetch(comm, triangles.as_flattened(), |place| points[place]);
        let located = corners.as_chunks().0.iter().zip(&triangles);
        facets.extend(located.map(|(&corners, &ids)| Facet { corners, ids }));
        mesh.add(comm, &triangles);
        Ok(())
    })?;
    check_edges(trial, mesh, points)?;
    check_centre(trial, &facets, points, ids.mine.start)?;

    let forest = Forest::new(comm, facets.len(), |place| facets[place]);
    drop(facets);
    for wave in waves(comm, points.len()) {
        let plumb =
            |place: usize| Plumb { point: points[place], id: ids.mine.start + place as u64 };
        let order = hilbert_order(wave.len(), |place| shadow(points[wave.start + place]));
        let plumbs = order.into_iter().map(|place| plumb(wave.start + place));
        let plumbs: Vec<_> = plumbs.filter(|plumb| trial.takes(plumb.id)).collect();
        forest.ask(trial, &plumbs, |place, facets| {
            let id = plumbs[place].id;
            ensure!(
                !facets.is_empty(),
                "point {id} lies outside: no triangle is above or below it"
            );
            facets.iter().try_for_each(|facet| plumbs[place].check(facet))
        })?;
    }
    let rest = "the rows are a convex surface, but the others may lie outside it";
    Ok(Passed { rows, sampled: Some(["points", rest]) })
}

/// Each edge has two triangles and is convex, and at least three at each corner are not flat.
fn check_edges(trial: &Trial, mesh: Mesh, points: &[Vertex]) -> Result<()> {
    let (comm, ids) = (trial.comm, &mesh.ids);
    let mut creases = vec![None::<u8>; points.len()];
    mesh.each_wave(trial, |hinges, _| {
        let wanted: Vec<_> = hinges.iter().map(Hinge::ids).collect();
        let corners = ids.fetch(comm, wanted.as_flattened(), |place| points[place]);
        let mut ends = Vec::new();
        trial.check_each(hinges.iter().zip(corners.as_chunks().0), |(hinge, &[p, q, r, s])| {
            hinge.lone_triangle().map(Hinge::lacks_triangle).map_or(Ok(()), Err)?;
            let (bend, [a, b, c, d]) = (orientation_in_space(p, q, r, s), hinge.ids());
            ensure!(bend.is_le(), "point {d} lies outside the triangle {a},{b},{c}");
            ends.extend([a, b].map(|id| TaggedId::new(id, bend.is_lt().into())));
            Ok(())
        })?;
        for end in ids.send(comm, ends, TaggedId::id) {
            let count = creases[ids.index(end.id())].get_or_insert(0);
            *count = count.saturating_add(end.tag());
        }
        Ok(())
    })?;
    let blunt =
        ids.mine.clone().zip(creases).find(|(_, count)| count.is_some_and(|count| count < 3));
    trial.fail_on(blunt.map(|(id, _)| format!("point {id} is used, but is no strict corner")))
}

/// The sum of the vectors from each of `from` to each of `to`.
#[inline(always)]
fn summed<T: Number>(to: &[Vertex], from: &[Vertex]) -> [T; 3] {
    let steps =
        to.iter().flat_map(|&to| from.iter().map(move |&from| difference::<T, 3>(to, from)));
    let add = |[a, b, c]: [T; 3], [x, y, z]: [T; 3]| [a + x, b + y, c + z];
    steps.reduce(add).expect("neither is empty")
}

/// The centre is the mean of one triangle's corners and a point off its plane, and the ray runs from
/// there through that triangle's middle.
fn check_centre(trial: &Trial, facets: &[Facet], points: &[Vertex], first_id: u64) -> Result<()> {
    let comm = trial.comm;
    comm.step("check centre");
    let Some(&first) = comm.all_gather_lists(&facets[..facets.len().min(1)]).items.first() else {
        return Err(trial.wrong("there is no triangle".into()));
    };
    let off = (first_id..).zip(points).find(|&(_, &point)| first.faces(point).is_ne());
    let off = off.map(|(id, &point)| Plumb { point, id });
    let Some(&apex) = comm.all_gather_lists(off.as_slice()).items.first() else {
        let name = first.name();
        return Err(trial.wrong(format!("{name} is flat, or all points lie in its plane")));
    };
    let (middle, [a, b, c]) = (first.corners, first.corners);
    let centre = [a, b, c, apex.point];
    trial.check_each(facets.iter(), |facet| {
        let sides = centre.map(|point| facet.faces(point));
        if let Some(place) = sides.iter().position(|side| side.is_gt()) {
            let id = first.ids.get(place).unwrap_or(&apex.id);
            return Err(format!("point {id} lies outside {}", facet.name()));
        }
        ensure!(sides.contains(&Ordering::Less), "{} is flat", facet.name());
        let is_on_inner_side = |side: usize| {
            let ends = [facet.corners[side], facet.corners[(side + 1) % 3]];
            let side = sign(
                &formula!(|ends: [Vertex; 2], middle: [Vertex; 3], centre: [Vertex; 4]| -> 1 {
                    let [u, v] = ends.map(|end| summed::<T>(&[end], &centre));
                    [dot(&cross_product(&u, &v), &summed(&middle, &centre[3..]))]
                }),
            );
            side.is_ge()
        };
        let overlaps = facet.ids != first.ids && (0..3).all(is_on_inner_side);
        ensure!(
            !overlaps,
            "the surface goes round twice: {} covers {}",
            facet.name(),
            first.name()
        );
        Ok(())
    })
}
