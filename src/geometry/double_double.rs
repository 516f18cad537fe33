//! Numbers as the sum of two doubles, about 104 bits: enough to round nearly every crossing
//! without big integers. Valid only far from overflow and underflow, which the caller sees to.

use std::ops::{Add, Div, Mul, Neg};

/// `high + low`, with `high` the nearest double to that. An operation errs by less than 2⁻¹⁰⁰ of
/// the size of its operands (Dekker, *A floating-point technique for extending the available
/// precision*).
#[derive(Clone, Copy)]
pub(crate) struct DoubleDouble {
    pub high: f64,
    pub low: f64,
}

impl DoubleDouble {
    /// Exact.
    #[inline(always)]
    pub fn sum(a: f64, b: f64) -> Self {
        let high = a + b;
        let b_part = high - a;
        Self { high, low: (a - (high - b_part)) + (b - b_part) }
    }

    /// Exact. Not by fused multiply-add, which is a slow library call on plain x86-64.
    #[inline(always)]
    pub fn product(a: f64, b: f64) -> Self {
        let halves = |value: f64| {
            let spread = value * f64::from((1 << 27) + 1);
            let high = spread - (spread - value);
            (high, value - high)
        };
        let (high, (a_high, a_low), (b_high, b_low)) = (a * b, halves(a), halves(b));
        Self { high, low: a_high * b_high - high + a_high * b_low + a_low * b_high + a_low * b_low }
    }
}

impl From<f64> for DoubleDouble {
    fn from(high: f64) -> Self {
        Self { high, low: 0.0 }
    }
}

impl Neg for DoubleDouble {
    type Output = Self;
    fn neg(self) -> Self {
        Self { high: -self.high, low: -self.low }
    }
}

impl Add for DoubleDouble {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let Self { high, low } = Self::sum(self.high, other.high);
        Self::sum(high, low + (self.low + other.low))
    }
}

impl Mul for DoubleDouble {
    type Output = Self;
    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let Self { high, low } = Self::product(self.high, other.high);
        Self::sum(high, low + (self.high * other.low + self.low * other.high))
    }
}

impl Div for DoubleDouble {
    type Output = Self;
    #[inline(always)]
    fn div(self, other: Self) -> Self {
        let first = self.high / other.high;
        Self::sum(first, (self + -(other * first.into())).high / other.high)
    }
}
