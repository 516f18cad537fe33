//! A face as a cone one dimension up, held by its rays and cut by one hyperplane after another: the
//! double description method of Motzkin and others.

use crate::geometry::decompose;
use dashu_int::IBig;
use dashu_int::ops::{BitTest, Gcd, UnsignedAbs};
use std::cmp::Ordering::{self, Equal, Greater, Less};
use std::rc::Rc;

/// Integers, and doubles that are near them times a power of two.
pub(super) struct IntegerVector {
    exact: Vec<IBig>,
    approx: Vec<f64>,
    /// 1 if low bits were dropped for the doubles, and else 0.
    dropped: f64,
}

impl IntegerVector {
    fn new(mut exact: Vec<IBig>) -> Rc<Self> {
        let sizes = exact.iter().filter(|part| !part.is_zero()).map(UnsignedAbs::unsigned_abs);
        if let Some(divisor) = sizes.reduce(|a, b| a.gcd(b)).map(IBig::from) {
            exact.iter_mut().for_each(|part| *part /= &divisor);
        }
        // Products of two stay far from overflow.
        let shift = exact.iter().map(IBig::bit_len).max().unwrap_or(0).saturating_sub(480);
        let approx = exact.iter().map(|part| (part >> shift).to_f64().value()).collect();
        Rc::new(Self { exact, approx, dropped: f64::from(shift > 0) })
    }

    /// (a, −c) for the row (a, c).
    pub fn of_hyperplane(row: &[f64]) -> Rc<Self> {
        let unit = row.iter().filter(|&&x| x != 0.0).map(|&x| decompose(x).1).min().unwrap_or(0);
        let whole = |(mantissa, exponent): (i64, i32)| {
            IBig::from(mantissa) << (exponent - unit).max(0) as usize
        };
        let (offset, normal) = row.split_last().expect("a row has numbers");
        Self::new(normal.iter().chain([&-offset]).map(|&x| whole(decompose(x))).collect())
    }

    fn dot(&self, other: &Self) -> IBig {
        self.exact.iter().zip(&other.exact).map(|(a, b)| a * b).sum()
    }

    #[inline]
    fn side_of(&self, plane: &Self) -> Ordering {
        let (mut value, mut error) = (0.0, 0.0);
        for (a, b) in self.approx.iter().zip(&plane.approx) {
            value += a * b;
            error += (a * b).abs() * 1e-13
                + 2.0 * (self.dropped * (b.abs() + 1.0) + plane.dropped * a.abs());
        }
        if value.abs() > error { value.total_cmp(&0.0) } else { self.dot(plane).cmp(&IBig::ZERO) }
    }

    /// This plus the multiple of `other` that brings it onto `plane`, which `other` is off.
    fn moved_onto(&self, plane: &Self, other: &Self) -> Rc<Self> {
        let (mine, theirs) = (self.dot(plane), other.dot(plane));
        let (mine, theirs) = if theirs < IBig::ZERO { (-mine, -theirs) } else { (mine, theirs) };
        Self::new(
            self.exact.iter().zip(&other.exact).map(|(a, b)| a * &theirs - b * &mine).collect(),
        )
    }
}

#[derive(Clone)]
struct ExtremeRay {
    vector: Rc<IntegerVector>,
    /// Which of the cone's cuts it lies on, ascending.
    cuts: Vec<u32>,
}

/// The closure of a face, with 1 as the last coordinate of its points.
#[derive(Clone)]
pub(super) struct FaceCone {
    /// One of `+-0` for each hyperplane so far.
    pub signs: Vec<u8>,
    pub dimension: usize,
    /// A basis of the directions in which it runs both ways.
    lines: Vec<Rc<IntegerVector>>,
    rays: Vec<ExtremeRay>,
    /// How many hyperplanes have cut it, with the one at infinity.
    cuts: u32,
}

impl FaceCone {
    pub fn whole(dimension: usize) -> Self {
        let unit = |axis: usize| {
            IntegerVector::new((0..=dimension).map(|i| IBig::from(i == axis)).collect())
        };
        let rays = vec![ExtremeRay { vector: unit(dimension), cuts: Vec::new() }];
        let lines = (0..dimension).map(unit).collect();
        Self { signs: Vec::new(), dimension, lines, rays, cuts: 1 }
    }

    /// Goes on to the next of `planes` that cuts it, and gives the parts in the order `+-0`. None if
    /// it is a face of them all.
    pub fn split(&mut self, planes: &[Rc<IntegerVector>]) -> Option<[Self; 3]> {
        let mut sides = Vec::new();
        for plane in &planes[self.signs.len()..] {
            if let Some(index) = self.lines.iter().position(|line| line.side_of(plane).is_ne()) {
                return Some(self.split_line(plane, index));
            }
            sides.clear();
            sides.extend(self.rays.iter().map(|ray| ray.vector.side_of(plane)));
            match (sides.contains(&Greater), sides.contains(&Less)) {
                (true, true) => return Some(self.split_rays(plane, &sides)),
                (true, false) => self.signs.push(b'+'),
                (false, true) => self.signs.push(b'-'),
                (false, false) => self.signs.push(b'0'),
            }
        }
        None
    }

    fn split_line(&mut self, plane: &IntegerVector, index: usize) -> [Self; 3] {
        let line = self.lines.swap_remove(index);
        self.lines.iter_mut().for_each(|other| *other = other.moved_onto(plane, &line));
        let moved = |ray: &ExtremeRay| ExtremeRay {
            vector: ray.vector.moved_onto(plane, &line),
            cuts: ray.cuts.clone(),
        };
        let opposite = IntegerVector::new(line.exact.iter().map(|part| -part).collect());
        let is_rising = line.side_of(plane).is_gt();
        let halves = if is_rising { [line.clone(), opposite] } else { [opposite, line.clone()] };
        let halves =
            halves.map(|vector| vec![ExtremeRay { vector, cuts: (0..self.cuts).collect() }]);
        self.parts(self.rays.iter().map(moved).collect(), halves)
    }

    fn split_rays(&self, plane: &IntegerVector, sides: &[Ordering]) -> [Self; 3] {
        let on =
            |side| self.rays.iter().zip(sides).filter(move |ray| *ray.1 == side).map(|ray| ray.0);
        let mut level: Vec<_> = on(Equal).cloned().collect();
        for (above, below) in
            on(Greater).flat_map(|above| on(Less).map(move |below| (above, below)))
        {
            let cuts: Vec<_> =
                above.cuts.iter().copied().filter(|cut| below.cuts.contains(cut)).collect();
            // Two rays span an edge if no third lies on all the cuts that they share.
            let has_all = |ray: &&ExtremeRay| cuts.iter().all(|cut| ray.cuts.contains(cut));
            if self.rays.iter().filter(has_all).nth(2).is_none() {
                level.push(ExtremeRay {
                    vector: above.vector.moved_onto(plane, &below.vector),
                    cuts,
                });
            }
        }
        self.parts(level, [Greater, Less].map(|side| on(side).cloned().collect()))
    }

    /// From the rays on the plane, and those above and below it.
    fn parts(&self, mut level: Vec<ExtremeRay>, [above, below]: [Vec<ExtremeRay>; 2]) -> [Self; 3] {
        level.iter_mut().for_each(|ray| ray.cuts.push(self.cuts));
        [(b'+', above), (b'-', below), (b'0', Vec::new())].map(|(sign, mut rays)| {
            rays.extend_from_slice(&level);
            Self {
                signs: [&self.signs[..], &[sign]].concat(),
                dimension: self.dimension - usize::from(sign == b'0'),
                lines: self.lines.clone(),
                rays,
                cuts: self.cuts + 1,
            }
        })
    }
}
