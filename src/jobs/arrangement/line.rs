//! A line by its equation, the point where two meet, and the exact predicates on them.

use crate::geometry::double_double::DoubleDouble;
use crate::geometry::exact::{cross_product, dot, formula, minor, quotients, sign};
use crate::geometry::{Point, cross, decompose};
use bytemuck::{Pod, Zeroable};
use std::cmp::Ordering;

/// The line `a`·x + `b`·y = `c`. Jobs refuse one whose `a` and `b` are both 0.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Line {
    /// The coefficient of x.
    pub a: f64,
    /// The coefficient of y.
    pub b: f64,
    /// The right-hand side.
    pub c: f64,
}

/// Why `row`, a normal and then a constant, is no hyperplane.
pub(super) fn fault_of(row: &[f64]) -> Option<&'static str> {
    if !row.iter().all(|number| number.is_finite()) {
        return Some("has a coefficient that is not finite");
    }
    row[..row.len() - 1].iter().all(|&a| a == 0.0).then_some("has a normal of zero")
}

/// Brings a hyperplane's normal near to length 1 by a power of two, unless that would lose a bit.
/// The filters then work whatever the scale of the rows.
pub(super) fn rescale(row: &mut [f64]) {
    let largest = row[..row.len() - 1].iter().fold(0.0, |most, a| a.abs().max(most));
    let power = (decompose(largest).1 + 52).clamp(-1022, 1022);
    let factor = f64::from_bits(((1023 - power) as u64) << 52);
    if row.iter().all(|&number| number * factor / factor == number) {
        row.iter_mut().for_each(|number| *number *= factor);
    }
}

impl Line {
    /// The line `a`·x + `b`·y = `c`.
    pub const fn new(a: f64, b: f64, c: f64) -> Self {
        Self { a, b, c }
    }

    /// The forward vertical line at `x`.
    pub(super) fn vertical(x: f64) -> Self {
        Self::new(-1.0, 0.0, -x)
    }

    pub(super) fn row(self) -> [f64; 3] {
        [self.a, self.b, self.c]
    }

    pub(super) fn reversed(self) -> Self {
        Self::new(-self.a, -self.b, -self.c)
    }

    /// A line runs along (b, −a), with its positive side on the left. It is forward if that is the
    /// order of x and then y.
    pub(super) fn is_forward(self) -> bool {
        self.b > 0.0 || (self.b == 0.0 && self.a < 0.0)
    }

    pub(super) fn forward(self) -> Self {
        let mut row = if self.is_forward() { self } else { self.reversed() }.row();
        rescale(&mut row);
        bytemuck::cast(row.map(|number| number + 0.0))
    }

    /// Orders forward lines by slope, the vertical ones last.
    #[inline(always)]
    pub(super) fn by_slope(self, other: Self) -> Ordering {
        let origin = Point::new(0.0, 0.0);
        cross(origin, Point::new(other.a, other.b), origin, Point::new(self.a, self.b))
    }

    /// Orders parallel forward lines from the negative side to the positive.
    pub(super) fn by_offset(self, other: Self) -> Ordering {
        let [mine, theirs] = [self, other].map(|line| match line.b == 0.0 {
            true => Point::new(-line.a, line.c),
            false => Point::new(line.b, line.c),
        });
        cross(Point::default(), theirs, Point::default(), mine)
    }

    /// The sign of a·x + b·y − c.
    pub(super) fn side_of(self, point: Point) -> Ordering {
        let (line, point) = (self.row(), [point.x, point.y, -1.0]);
        sign(&formula!(|line: [f64; 3], point: [f64; 3]| -> 1 {
            [dot(&line.map(T::from), &point.map(T::from))]
        }))
    }

    /// The x of the crossing with `other`, which is not parallel, or its y if this line is
    /// vertical. It errs by less than [`Line::POSITION_ULPS`], and is cut off at ±10³⁰⁰.
    #[inline(always)]
    pub(super) fn position(self, other: Self) -> f64 {
        let (left, right) = match self.b == 0.0 {
            true => (self.a * other.c, other.a * self.c),
            false => (self.c * other.b, other.c * self.b),
        };
        let (first, second) = (self.a * other.b, other.a * self.b);
        let is_sound = |left: f64, right: f64| {
            let size = left.abs() + right.abs();
            ((left - right).abs() > size / 2048.0 + 1e-140) & (size < 1e140)
        };
        if is_sound(left, right) & is_sound(first, second) {
            return (left - right) / (first - second);
        }
        self.rounded_position(other)
    }

    pub(super) const POSITION_ULPS: u64 = 1 << 13;

    #[inline(never)]
    fn rounded_position(self, other: Self) -> f64 {
        if self.c == 0.0 && other.c == 0.0 {
            return 0.0;
        }
        self.coordinate(other, usize::from(self.b == 0.0)).clamp(-1e300, 1e300)
    }

    /// A coordinate of the crossing with `other`, which is not parallel, rounded to nearest.
    pub(super) fn coordinate(self, other: Self, axis: usize) -> f64 {
        let (g, h, columns) = (self.row(), other.row(), [[2, 1], [0, 2]][axis]);
        if is_coarse(g) & is_coarse(h) {
            let minor = |[i, j]: [usize; 2]| g[i] * h[j] - g[j] * h[i];
            return minor(columns) / minor([0, 1]) + 0.0;
        }
        quotients::<1, 2>(&formula!(|g: [f64; 3], h: [f64; 3], columns: [usize; 2]| -> 2 {
            let (g, h) = (g.map(T::from), h.map(T::from));
            [minor(&g, &h, columns[0], columns[1]), minor(&g, &h, 0, 1)]
        }))[0]
    }

    /// The crossing with `other`, which is not parallel, rounded to nearest. It may be infinite.
    pub(super) fn meet(self, other: Self) -> Point {
        Point::new(self.coordinate(other, 0), self.coordinate(other, 1))
    }
}

/// Whether the numbers have so few bits that doubles hold any determinant of three such rows.
#[inline(always)]
fn is_coarse([a, b, c]: [f64; 3]) -> bool {
    // Adding this rounds to a multiple of 2⁻¹².
    const SHIFT: f64 = (3u64 << 39) as f64;
    let fits = |number: f64, most: f64| (number + SHIFT - SHIFT == number) & (number.abs() <= most);
    fits(a, 2.0) & fits(b, 2.0) & fits(c, 4096.0)
}

/// The crossing of two lines, kept as those two.
#[derive(Clone, Copy)]
pub(super) struct LineCrossing {
    /// In the order that makes w positive.
    lines: [Line; 2],
    /// About (x·w, y·w, −w), and the size of the terms that made each.
    approx: [f64; 3],
    sizes: [f64; 3],
}

impl LineCrossing {
    /// None if the lines are parallel.
    #[inline]
    pub fn of(g: Line, h: Line) -> Option<Self> {
        let [g, h] = match g.by_slope(h) {
            Ordering::Less => [g, h],
            Ordering::Equal => return None,
            Ordering::Greater => [h, g],
        };
        let terms = [(g.c * h.b, h.c * g.b), (g.a * h.c, h.a * g.c), (h.a * g.b, g.a * h.b)];
        // The last term covers products that underflow.
        let sizes = terms.map(|(left, right)| left.abs() + right.abs() + 1e-150);
        Some(Self { lines: [g, h], approx: terms.map(|(left, right)| left - right), sizes })
    }

    /// The sign of `line`'s a·x + b·y − c here.
    #[inline(always)]
    pub fn side_of(&self, line: Line) -> Ordering {
        let ([x, y, w], [p, q, r]) = (self.approx, self.sizes);
        let value = line.a * x + line.b * y + line.c * w;
        let size = line.a.abs() * p + line.b.abs() * q + line.c.abs() * r;
        // Five roundings, each by half an epsilon.
        if value.abs() > 4.0 * f64::EPSILON * size + f64::MIN_POSITIVE {
            return if value > 0.0 { Ordering::Greater } else { Ordering::Less };
        }
        self.exact_side_of(line, value)
    }

    #[inline(never)]
    fn exact_side_of(&self, line: Line, approx: f64) -> Ordering {
        let ([g, h], line) = (self.lines.map(Line::row), line.row());
        if is_coarse(g) & is_coarse(h) & is_coarse(line) {
            return (approx + 0.0).total_cmp(&0.0);
        }
        if line == g || line == h {
            return Ordering::Equal;
        }
        sign(&formula!(|g: [f64; 3], h: [f64; 3], line: [f64; 3]| -> 1 {
            [dot(&cross_product(&h.map(T::from), &g.map(T::from)), &line.map(T::from))]
        }))
    }

    /// Where this vertex of `base` lies along it, compared with the crossing of `other`.
    #[inline(always)]
    pub fn along(&self, base: Line, other: Line) -> Ordering {
        (self.side_of(other) as i8 * base.by_slope(other) as i8).cmp(&0)
    }

    /// For this vertex of `base`: a function that bounds how far along `base` from here a line
    /// crosses it, in some unit. Twice the precision parts vertices that doubles cannot. Where even
    /// that fails the bounds are infinite or NaN.
    pub fn offsets(&self, base: Line) -> impl Fn(Line) -> [f64; 2] {
        let ([g, h], sizes) = (self.lines, self.sizes);
        let minor = |a, b, c, d| DoubleDouble::product(a, b) + -DoubleDouble::product(c, d);
        let fine =
            [minor(g.c, h.b, h.c, g.b), minor(g.a, h.c, h.a, g.c), minor(h.a, g.b, g.a, h.b)];
        move |line| {
            let [x, y, w] = [0, 1, 2].map(|i| fine[i] * line.row()[i].into());
            let size: f64 = (0..3).map(|i| sizes[i] * line.row()[i].abs()).sum();
            let (left, right) = (base.a * line.b, line.a * base.b);
            let relative =
                4.0 * f64::EPSILON * (left.abs() + right.abs() + 1e-150) / (left - right).abs();
            let offset = (x + y + w).high / (left - right);
            let error =
                (size * 1e-28 + 1e-280) / (left - right).abs() + relative * offset.abs() + 1e-280;
            if relative < 0.25 && offset.is_finite() {
                [offset - error, offset + error]
            } else {
                [f64::NAN; 2]
            }
        }
    }

    /// Its x, as [`Line::position`] has it.
    pub fn position(&self) -> f64 {
        self.lines[0].position(self.lines[1])
    }

    /// By x and then y.
    pub fn order(&self, other: &Self) -> Ordering {
        let [mine, theirs] = [self, other].map(|crossing| crossing.lines.map(Line::row));
        let on_axis = |axis: usize| {
            sign(&formula!(|mine: [[f64; 3]; 2], theirs: [[f64; 3]; 2], axis: usize| -> 1 {
                let [p, q] = [mine, theirs].map(|[g, h]| cross_product(&h.map(T::from), &g.map(T::from)));
                [minor(&q, &p, axis, 2)]
            }))
        };
        // Lines through one point are the commonest tie, and the cheapest to show.
        match other.lines.iter().all(|&line| self.side_of(line).is_eq()) {
            true => Ordering::Equal,
            false => on_axis(0).then_with(|| on_axis(1)),
        }
    }

    pub fn nearest(&self) -> Point {
        self.lines[0].meet(self.lines[1])
    }
}

/// The order in which `base` meets `g` and `h`, neither of which is parallel to it.
#[inline]
pub(super) fn order_along(base: Line, g: Line, h: Line) -> Ordering {
    LineCrossing::of(base, g).expect("they cross").along(base, h)
}
