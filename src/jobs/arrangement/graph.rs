//! A line that is not vertical, as a rough function of x: for setting lines aside in bulk.

use super::line::Line;

#[derive(Clone, Copy)]
pub(super) struct Graph {
    pub slope: f64,
    intercept: f64,
    /// Its place in a list that is in order of slope.
    pub rank: u32,
}

/// The part of the plane from `left` to `right`, with heights measured from a line of `slope`.
#[derive(Clone, Copy)]
pub(super) struct Slab {
    left: f64,
    right: f64,
    slope: f64,
    reach: f64,
}

impl Graph {
    pub fn new(line: Line, rank: u32) -> Self {
        Self { slope: -line.a / line.b, intercept: line.c / line.b, rank }
    }

    #[inline(always)]
    pub fn height(self, x: f64) -> f64 {
        self.intercept + self.slope * x
    }
}

impl Slab {
    /// The slope is the median of `graphs`, so that most of them look flat.
    pub fn new(left: f64, right: f64, graphs: &[Graph]) -> Self {
        let middle = graphs.get(graphs.len() / 2).map(|graph| graph.slope);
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
    pub fn ends(&self, graph: Graph) -> ([f64; 2], f64) {
        let error = self.error(graph.intercept, graph.slope);
        let ends =
            [self.left, self.right].map(|x| graph.intercept + (graph.slope - self.slope) * x);
        (if error < f64::INFINITY { ends } else { [0.0; 2] }, error)
    }
}
