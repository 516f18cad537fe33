//! Points in space and hyperplanes: rows of a few numbers.

use super::random::{Draws, Purpose, Shuffle, polar};
use crate::geometry::Point;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum RowFamily {
    Cube,
    Ball,
    Sphere,
    /// Hyperplanes that touch the unit circle or sphere, with the origin on their negative side.
    Tangent,
    /// Hyperplanes through a point of the unit cube, in any direction.
    Random,
    /// Hyperplanes with small whole coefficients.
    Integer,
}

impl RowFamily {
    /// The row at `index` of `count`.
    pub fn row<const K: usize>(self, count: u64, seed: u64, index: u64) -> [f64; K] {
        let mut draws = Draws::new(seed, Purpose::Numbers, index);
        let mut row = [1.0; K];
        let (constant, normal) = row.split_last_mut().expect("a row has numbers");
        match self {
            Self::Cube => row.fill_with(|| draws.between(0.0, 1.0)),
            Self::Ball => _ = in_ball(&mut draws, &mut row),
            Self::Sphere => on_sphere(&mut draws, &mut row),
            Self::Tangent if K == 3 => {
                let Point { x, y } = on_circle(count, seed, index);
                normal.copy_from_slice(&[x, y]);
            }
            Self::Tangent => on_sphere(&mut draws, normal),
            Self::Random => {
                on_sphere(&mut draws, normal);
                *constant = normal.iter().map(|a| a * draws.between(0.0, 1.0)).sum();
            }
            Self::Integer => {
                // So that there are a few times as many rows to choose from as are chosen.
                let reach = (1..).find(|r: &u64| (2 * r + 1).pow(K as u32) / 8 >= count);
                let reach = reach.expect("the powers grow");
                let mut whole = || draws.below(2 * reach + 1) as f64 - reach as f64;
                normal.fill(0.0);
                while normal.iter().all(|&a| a == 0.0) {
                    normal.fill_with(&mut whole);
                }
                *constant = whole();
            }
        }
        row
    }
}

/// Each point has an arc to itself, since rounding would hide one that came too near to another.
pub(super) fn on_circle(count: u64, seed: u64, index: u64) -> Point {
    let arc = Shuffle::new(seed, count).get(index) as f64;
    let within = Draws::new(seed, Purpose::Point, index).between(0.25, 0.75);
    polar(Point::new(0.0, 0.0), 1.0, (arc + within) / count as f64)
}

/// Returns the point's distance from the origin, which is not 0.
fn in_ball(draws: &mut Draws, point: &mut [f64]) -> f64 {
    loop {
        point.fill_with(|| draws.between(-1.0, 1.0));
        let square: f64 = point.iter().map(|x| x * x).sum();
        if square > 0.0 && square < 1.0 {
            return square.sqrt();
        }
    }
}

fn on_sphere(draws: &mut Draws, point: &mut [f64]) {
    let radius = in_ball(draws, point);
    point.iter_mut().for_each(|x| *x /= radius);
}
