//! A line that is not vertical, as an approximate function of x: for setting lines aside in bulk.

use super::line::Line;

#[derive(Clone, Copy)]
pub(super) struct ApproxLine {
    pub slope: f64,
    intercept: f64,
    /// Its index in a list that is in order of slope.
    pub index: u32,
}

/// The part of the plane from `left` to `right`, with heights measured from a line of `slope`.
#[derive(Clone, Copy)]
pub(super) struct ShearedSlab {
    left: f64,
    right: f64,
    slope: f64,
    reach: f64,
}

impl ApproxLine {
    pub fn new(line: Line, index: u32) -> Self {
        Self { slope: -line.a / line.b, intercept: line.c / line.b, index }
    }

    #[inline(always)]
    pub fn height(self, x: f64) -> f64 {
        self.intercept + self.slope * x
    }
}

impl ShearedSlab {
    /// The slope is the median of `lines`, so that most of them look flat.
    pub fn new(left: f64, right: f64, lines: &[ApproxLine]) -> Self {
        let middle = lines.get(lines.len() / 2).map(|line| line.slope);
        let slope = middle.filter(|slope| slope.is_finite()).unwrap_or(0.0);
        Self { left, right, slope, reach: left.abs().max(right.abs()) }
    }

    #[inline(always)]
    pub fn height(&self, x: f64, y: f64) -> f64 {
        y - self.slope * x
    }

    /// A bound on the error of any height here that is made from an `offset` and a `slope`. It is
    /// infinite, never NaN, where that height may have overflowed.
    #[inline(always)]
    pub fn error(&self, offset: f64, slope: f64) -> f64 {
        // The small terms cover quotients and products that underflow.
        let size = offset.abs() + (slope.abs() + self.slope.abs() + 1e-280) * self.reach + 1e-280;
        if size < 1e307 { 4.0 * f64::EPSILON * size } else { f64::INFINITY }
    }

    /// The heights at both walls, and a bound on their error. The heights are finite.
    #[inline(always)]
    pub fn ends(&self, line: ApproxLine) -> ([f64; 2], f64) {
        let error = self.error(line.intercept, line.slope);
        let ends = [self.left, self.right].map(|x| line.intercept + (line.slope - self.slope) * x);
        (if error < f64::INFINITY { ends } else { [0.0; 2] }, error)
    }
}
