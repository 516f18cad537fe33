//! The number types in which a formula is tried before big integers. None of them allocates.

use super::double_double::DoubleDouble;
use super::dyadic::Dyadic;
use super::predicates::decompose;
use ethnum::I256;
use std::cmp::Ordering;
use std::ops::{Add, Mul, Neg, Sub};

/// What a formula may do with its doubles.
pub(crate) trait Number:
    Clone
    + From<f64>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Neg<Output = Self>
{
}

impl Number for Dyadic {}

/// Covers what a product, or a term of its error, loses by underflow.
const UNDERFLOW: f64 = 1e-290;

/// The filter's number: a floating-point value, and a bound on its distance from the exact one.
/// After an overflow the bound is infinite or NaN, so that no comparison with it succeeds.
#[derive(Clone, Copy)]
pub(super) struct WithError<T> {
    pub value: T,
    pub error: f64,
}

pub(super) trait Float:
    Copy + From<f64> + Add<Output = Self> + Mul<Output = Self> + Neg<Output = Self>
{
    /// At least twice an operation's relative error, which also pays for rounding the bounds.
    const ERROR: f64;
    fn size(self) -> f64;
    /// What the error of `self + other` is relative to.
    fn size_of_sum(self, other: Self) -> f64;
}

impl Float for f64 {
    const ERROR: f64 = f64::EPSILON;
    #[inline(always)]
    fn size(self) -> f64 {
        self.abs()
    }
    #[inline(always)]
    fn size_of_sum(self, other: Self) -> f64 {
        (self + other).abs()
    }
}

impl Float for DoubleDouble {
    const ERROR: f64 = 1.0 / (1u128 << 98) as f64;
    #[inline(always)]
    fn size(self) -> f64 {
        self.high.abs()
    }
    #[inline(always)]
    fn size_of_sum(self, other: Self) -> f64 {
        if self.low == 0.0 && other.low == 0.0 { 0.0 } else { self.size() + other.size() }
    }
}

impl<T: Float> Number for WithError<T> {}

impl<T: Float> From<f64> for WithError<T> {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self { value: value.into(), error: 0.0 }
    }
}

impl<T: Float> Neg for WithError<T> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self { value: -self.value, ..self }
    }
}

impl<T: Float> Add for WithError<T> {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let rounding = T::ERROR * self.value.size_of_sum(other.value);
        Self { value: self.value + other.value, error: self.error + other.error + rounding }
    }
}

impl<T: Float> Sub for WithError<T> {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl<T: Float> Mul for WithError<T> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let value = self.value * other.value;
        let carried =
            (self.value.size() + self.error) * other.error + other.value.size() * self.error;
        Self { value, error: carried + T::ERROR * value.size() + UNDERFLOW }
    }
}

impl WithError<f64> {
    /// Any number of which `value` is the nearest double.
    #[inline(always)]
    pub fn rounded(value: f64) -> Self {
        Self { value, error: f64::ERROR * value.abs() + UNDERFLOW }
    }

    #[inline(always)]
    pub fn sign(self) -> Option<Ordering> {
        (self.value.abs() > self.error).then(|| self.value.total_cmp(&0.0))
    }
}

impl WithError<DoubleDouble> {
    #[inline(always)]
    pub fn sign(self) -> Option<Ordering> {
        let high = self.value.high;
        (high.abs() > 2.0 * self.error && high.is_finite()).then(|| high.total_cmp(&0.0))
    }

    /// The double nearest to the exact value, if the bound leaves only one.
    #[inline(always)]
    pub fn nearest(self) -> Option<f64> {
        let DoubleDouble { high, low } = self.value;
        let slack = 2.0 * (self.error + DoubleDouble::ERROR * high.abs()) + UNDERFLOW;
        (high + (low + slack) == high && high + (low - slack) == high && high.is_finite())
            .then_some(high)
    }

    #[inline(always)]
    pub fn over(self, divisor: Self) -> Self {
        let (value, size) = (self.value / divisor.value, divisor.value.size());
        let carried = 2.0 * (self.error + value.size() * divisor.error + UNDERFLOW) / size;
        let error = if size > 2.0 * divisor.error { carried } else { f64::NAN };
        Self { value, error: error + 4.0 * DoubleDouble::ERROR * value.size() }
    }

    /// The square root, by one step of Newton's method.
    #[inline(always)]
    pub fn root(self) -> Self {
        let first = self.value.high.sqrt();
        let step = (self.value + -DoubleDouble::product(first, first)).high / (2.0 * first);
        let error = (self.error + UNDERFLOW) / first + 4.0 * DoubleDouble::ERROR * first;
        Self { value: DoubleDouble::sum(first, step), error }
    }
}

/// Exactly `mantissa` × 2^`exponent`, for as long as 256 bits hold it. That decides the zeros of
/// real data, whose nearby coordinates have short differences, at any scale.
#[derive(Clone, Copy)]
pub(super) struct Dyadic256 {
    mantissa: I256,
    exponent: i32,
    /// The mantissa is less than 2 to this power. Past [`Dyadic256::MOST_BITS`] the value is lost.
    bits: i32,
}

impl Dyadic256 {
    const MOST_BITS: i32 = 255;
    const LOST: Self = Self { mantissa: I256::ONE, exponent: 0, bits: Self::MOST_BITS + 1 };

    pub fn sign(self) -> Option<Ordering> {
        (self.bits <= Self::MOST_BITS).then(|| self.mantissa.cmp(&I256::ZERO))
    }
}

impl Number for Dyadic256 {}

impl From<f64> for Dyadic256 {
    #[inline]
    fn from(value: f64) -> Self {
        let (mantissa, exponent) = decompose(value);
        let zeros = mantissa.trailing_zeros() % 64;
        let mantissa = mantissa >> zeros;
        let bits = 64 - mantissa.unsigned_abs().leading_zeros() as i32;
        Self { mantissa: mantissa.into(), exponent: exponent + zeros as i32, bits }
    }
}

impl Neg for Dyadic256 {
    type Output = Self;
    #[inline]
    fn neg(self) -> Self {
        Self { mantissa: self.mantissa.wrapping_neg(), ..self }
    }
}

impl Add for Dyadic256 {
    type Output = Self;
    #[inline]
    fn add(self, other: Self) -> Self {
        if self.bits == 0 || other.bits == 0 {
            return if self.bits == 0 { other } else { self };
        }
        let (fine, coarse) =
            if self.exponent <= other.exponent { (self, other) } else { (other, self) };
        let shift = coarse.exponent - fine.exponent;
        if fine.bits.max(coarse.bits + shift) >= Self::MOST_BITS {
            return Self::LOST;
        }
        let mantissa = fine.mantissa.wrapping_add(coarse.mantissa.wrapping_shl(shift as u32));
        Self { mantissa, bits: 256 - mantissa.unsigned_abs().leading_zeros() as i32, ..fine }
    }
}

impl Sub for Dyadic256 {
    type Output = Self;
    #[inline]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Dyadic256 {
    type Output = Self;
    #[inline]
    fn mul(self, other: Self) -> Self {
        if self.bits == 0 || other.bits == 0 {
            return 0.0.into();
        }
        let (exponent, bits) = (self.exponent + other.exponent, self.bits + other.bits);
        let mantissa = self.mantissa.wrapping_mul(other.mantissa);
        if bits > Self::MOST_BITS { Self::LOST } else { Self { mantissa, exponent, bits } }
    }
}
