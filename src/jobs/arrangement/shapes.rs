//! Lines, cells and levels as shapes within a box: cut exactly, and then rounded to nearest.

use super::level::LevelEdge;
use super::line::{Line, LineCrossing};
use super::lines::Lines;
use crate::geometry::{BoundingBox, Point};
use crate::util::hash::mix;
use std::cmp::Ordering;

/// A convex polygon, counter-clockwise: each corner, and the side that begins there. The inside is
/// positive.
struct ConvexPolygon(Vec<(LineCrossing, Line)>);

impl ConvexPolygon {
    fn of_sides(sides: &[Line]) -> Self {
        let before = sides.iter().cycle().skip(sides.len().saturating_sub(1));
        let corner = |(&side, &before)| (LineCrossing::of(before, side).expect("it turns"), side);
        Self(sides.iter().zip(before).map(corner).collect())
    }

    fn of_box(BoundingBox { low, high }: BoundingBox) -> Self {
        let [bottom, top] = [low.y, high.y].map(|y| Line::new(0.0, 1.0, y));
        let [left, right] = [low.x, high.x].map(Line::vertical);
        Self::of_sides(&[bottom, right, top.reversed(), left.reversed()])
    }

    /// Keeps what lies on the positive side of `line`.
    fn cut(&mut self, line: Line) {
        if self.0.iter().all(|(corner, _)| corner.side_of(line).is_ge()) {
            return;
        }
        let is_in = Vec::from_iter(self.0.iter().map(|(corner, _)| corner.side_of(line).is_gt()));
        let mut sides = Vec::new();
        for (index, &(_, side)) in self.0.iter().enumerate() {
            let (starts_in, ends_in) = (is_in[index], is_in[(index + 1) % is_in.len()]);
            sides.extend((starts_in || ends_in).then_some(side));
            sides.extend((starts_in && !ends_in).then_some(line));
        }
        *self = Self::of_sides(&sides);
    }
}

/// The corners of the part of a cell that lies in `extent`, or none. The cell has the sign that
/// `signs` gives for each of `lines`.
pub(crate) fn cell_in(
    extent: BoundingBox,
    lines: &[Line],
    signs: impl Iterator<Item = Ordering>,
) -> Vec<Point> {
    let mut cell = ConvexPolygon::of_box(extent);
    for (&line, sign) in lines.iter().zip(signs) {
        cell.cut(if sign.is_gt() { line } else { line.reversed() });
    }
    let mut corners = Vec::from_iter(cell.0.iter().map(|(corner, _)| corner.nearest()));
    corners.dedup();
    if corners.first() == corners.last() {
        corners.pop();
    }
    if corners.len() < 3 { Vec::new() } else { corners }
}

/// The ends of the part of `line` that runs through `extent`.
pub(crate) fn line_in(extent: BoundingBox, line: Line) -> Option<[Point; 2]> {
    let mut half = ConvexPolygon::of_box(extent);
    half.cut(line);
    let index = half.0.iter().position(|&(_, side)| side == line)?;
    Some([index, (index + 1) % half.0.len()].map(|index| half.0[index].0.nearest()))
}

impl Lines {
    /// The ends of a stretch of a level, if doubles reach them. One that is unbounded stops at the
    /// side of `extent`, or is left out if it lies beyond.
    pub fn edge_in(&self, extent: BoundingBox, edge: LevelEdge) -> Option<[Point; 2]> {
        let walls = [extent.low.x, extent.high.x].map(Line::vertical);
        let ends = [0, 1].map(|end| {
            self.line(edge.line).meet(edge.neighbours[end].map_or(walls[end], |id| self.line(id)))
        });
        (ends[0].x <= ends[1].x && ends.iter().all(|end| end.is_finite())).then_some(ends)
    }

    /// Points whose box holds every vertex that doubles reach, and a part of every line.
    pub fn outermost_points(&self) -> Vec<Point> {
        // A corner of the vertices' hull lies on two lines that are neighbours in slope.
        let outer = |class: &[u32]| [class[0], class[class.len() - 1]].map(|id| self.line(id));
        let mut classes = Vec::from_iter(self.classes().map(outer));
        if let [[first, _]] = classes[..] {
            classes.push([Line::new(first.b, -first.a, 0.0); 2]);
        }
        let next = classes.iter().cycle().skip(1);
        let pairs = classes.iter().zip(next).flat_map(|(g, h)| g.map(|g| h.map(|h| g.meet(h))));
        pairs.flatten().filter(|point| point.is_finite()).collect()
    }

    /// Points whose box holds most vertices. Among many lines some are nearly parallel, and a box
    /// round all their vertices would show nothing.
    pub fn central_points(&self) -> Vec<Point> {
        let draw = |draw: u64| self.ids.get(mix(draw) as usize % self.ids.len().max(1));
        let pairs = (0..2048).filter_map(|pair| draw(2 * pair + 1).zip(draw(2 * pair + 2)));
        let vertices = pairs.filter_map(|(&g, &h)| LineCrossing::of(self.line(g), self.line(h)));
        let mut points = Vec::from_iter(vertices.map(|v| v.nearest()).filter(|p| p.is_finite()));
        if points.is_empty() || self.ids.len() <= 6 {
            return self.outermost_points();
        }
        // Tukey's fences.
        let fences = [|p: &Point| p.x, |p: &Point| p.y].map(|coordinate| {
            let mut values = Vec::from_iter(points.iter().map(coordinate));
            values.sort_unstable_by(f64::total_cmp);
            let [low, high] = [1, 3].map(|quarter| values[quarter * values.len() / 4]);
            low - 1.5 * (high - low)..=high + 1.5 * (high - low)
        });
        points.retain(|point| fences[0].contains(&point.x) && fences[1].contains(&point.y));
        points
    }
}
