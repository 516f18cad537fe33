//! From the plane to pixels, with y growing downwards and the same scale on both axes.

use crate::geometry::{BoundingBox, Point};

/// Pixel coordinates stop here, so that their products are finite.
const FAR: f64 = 1e100;
/// How far beyond the edge a dot or a line may lie and still show.
const REACH: f64 = 8.0;

#[derive(Clone, Copy)]
pub(super) struct View {
    pub size: [u32; 2],
    /// The top left corner and the longer side, times `shrink`.
    corner: Point,
    side: f64,
    /// A half where a difference of coordinates might overflow.
    shrink: f64,
    pixels: f64,
}

impl View {
    pub fn new(BoundingBox { low, high }: BoundingBox, size: u32) -> Self {
        let shrink = if (high.x - low.x).max(high.y - low.y).is_finite() { 1.0 } else { 0.5 };
        let sides = [shrink * high.x - shrink * low.x, shrink * high.y - shrink * low.y];
        let (side, pixels) = (sides[0].max(sides[1]), f64::from(size));
        let size = sides.map(|length| ((length / side * pixels).round() as u32).max(1));
        Self { size, corner: Point::new(shrink * low.x, shrink * high.y), side, shrink, pixels }
    }

    /// Puts the pixels of `points` into `projected`, and tells whether their box may show.
    #[inline]
    pub fn project(&self, points: &[Point], projected: &mut Vec<Point>) -> bool {
        let scaled = |length: f64| (length / self.side * self.pixels).clamp(-FAR, FAR);
        let [right, bottom] = self.size.map(|size| f64::from(size) + REACH);
        let mut beyond = 0b1111;
        projected.clear();
        projected.extend(points.iter().map(|point| {
            let x = scaled(self.shrink * point.x - self.corner.x);
            let y = scaled(self.corner.y - self.shrink * point.y);
            beyond &= u8::from(x < -REACH)
                | u8::from(x > right) << 1
                | u8::from(y < -REACH) << 2
                | u8::from(y > bottom) << 3;
            Point::new(x, y)
        }));
        beyond == 0
    }

    /// Cuts off what lies beyond the picture, since viewers fail on huge coordinates, and tells
    /// whether anything is left.
    pub fn clip(&self, projected: &mut Vec<Point>) -> bool {
        let [right, bottom] = self.size.map(|size| f64::from(size) + REACH);
        let is_ring = projected.len() > 2;
        for (axis, sign, edge) in
            [(0, -1.0, -REACH), (0, 1.0, right), (1, -1.0, -REACH), (1, 1.0, bottom)]
        {
            let excess = |point: &Point| sign * ([point.x, point.y][axis] - edge);
            if projected.iter().all(|point| excess(point) <= 0.0) {
                continue;
            }
            let whole = std::mem::take(projected);
            for (index, from) in whole.iter().enumerate() {
                projected.extend((excess(from) <= 0.0).then_some(from));
                let to = whole.get(index + 1).or(whole.first().filter(|_| is_ring));
                if let Some(to) = to.filter(|to| (excess(to) <= 0.0) != (excess(from) <= 0.0)) {
                    let [inner, outer] = if excess(from) <= 0.0 { [from, to] } else { [to, from] };
                    let part = excess(inner) / (excess(inner) - excess(outer));
                    let blend = |inner: f64, outer: f64| inner + part * (outer - inner);
                    let mut cut = [blend(inner.x, outer.x), blend(inner.y, outer.y)];
                    cut[axis] = edge;
                    projected.push(bytemuck::cast(cut));
                }
            }
        }
        !projected.is_empty()
    }
}

/// Whether a polygon in pixels is thick enough to show within its outline.
#[inline]
pub(super) fn has_room_for_outline(corners: &[Point]) -> bool {
    let (mut area, mut length, first) = (0.0, 0.0, corners[0]);
    for pair in corners.windows(2) {
        let [p, q] = [pair[0], pair[1]].map(|p| Point::new(p.x - first.x, p.y - first.y));
        area += p.x * q.y - p.y * q.x;
        length += (q.x - p.x).abs().max((q.y - p.y).abs());
    }
    area.abs() > 3.0 * length
}
