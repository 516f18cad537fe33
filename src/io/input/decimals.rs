//! The common spelling of a double, `-123.456789`, read with SSE2 and no branch on its length.
//!
//! Written here because `fast-float2`, which reads all other spellings and serves other processors,
//! branches on the last few digits and on whether they fit 53 bits. Among shortest spellings both
//! are coin tosses. The rounding is the first step of Lemire's *Number Parsing at a Gigabyte per
//! Second*.

use bytemuck::{cast, pod_read_unaligned};
use std::arch::x86_64::*;

/// The most digits that always fit a word. Shorter numbers are filled up with zeros.
const DIGITS: usize = 19;

/// 10⁻ⁱ as its first 64 bits, cut off, and the power of two that they are divided by.
const TENTHS: [(u64, u32); DIGITS + 1] = {
    let (mut tenths, mut places) = ([(1 << 63, 63); DIGITS + 1], 1);
    while places <= DIGITS {
        let fives = 5u128.pow(places as u32);
        let shift = 64 + fives.ilog2();
        tenths[places] = (((1 << shift) / fives) as u64, shift + places as u32);
        places += 1;
    }
    tenths
};

/// The double nearest to the number that `text` begins with, and the number's length. None if it
/// is spelled otherwise, is zero, lies too near a tie, or `text` ends soon.
#[inline(always)]
pub(super) fn leading_decimal(text: &[u8]) -> Option<(f64, usize)> {
    let text: &[u8; 33] = text.first_chunk()?;
    let sign = usize::from(text[0] == b'-');
    let (digits, whole, count) = digits_of(text, sign)?;
    let bits = nearest(digits, DIGITS - whole)? | (sign as u64) << 63;
    Some((f64::from_bits(bits), sign + count + 1))
}

/// The digits around the point as one number, how many come before the point, and how many in all.
#[inline(always)]
fn digits_of(signed: &[u8; 33], sign: usize) -> Option<(u64, usize, usize)> {
    static KEPT: [[u8; 32]; 2] = [[0xff; 32], [0; 32]];
    // The mask of those among 16 digits, from the one at `from` on, that come before `end`.
    let before = |end: usize, from: usize| -> __m128i {
        pod_read_unaligned(&KEPT.as_flattened()[32 + from - end..][..16])
    };
    // SAFETY: every x86-64 processor has SSE2, and these instructions touch no memory.
    unsafe {
        let values = |index: usize| {
            _mm_xor_si128(pod_read_unaligned(&signed[index..index + 16]), _mm_set1_epi8(b'0' as i8))
        };
        let others = |values| _mm_movemask_epi8(_mm_adds_epu8(values, _mm_set1_epi8(0x76))) as u32;
        // The next number waits for this one's end, so the search for that does not wait for the sign.
        let others = (others(values(0)) | others(values(16)) << 16) >> sign;
        let (head, past_point, tail) = (values(sign), values(sign + 1), values(sign + 16));
        let text = &signed[sign..];
        let whole = (others | 1 << 31).trailing_zeros() as usize;
        let end = (others & others.wrapping_sub(1) | 1 << 31).trailing_zeros() as usize;
        let count = end.wrapping_sub(1);
        if whole > 15 || count > DIGITS || text[whole] != b'.' || text[end] | 0x20 == b'e' {
            return None;
        }
        let is_whole = before(whole, 0);
        let head =
            _mm_or_si128(_mm_and_si128(is_whole, head), _mm_andnot_si128(is_whole, past_point));
        // The tail begins with the head's last digit, which gets no weight.
        let (head, tail) =
            (_mm_and_si128(head, before(count, 0)), _mm_and_si128(tail, before(count, 15)));
        let fours = |digits, tens: [i16; 8]| {
            let pairs = _mm_srli_epi16::<8>(_mm_mullo_epi16(digits, cast(tens)));
            _mm_madd_epi16(pairs, _mm_set1_epi32(1 << 16 | 100))
        };
        const PAIR: i16 = 10 << 8 | 1;
        let fours =
            _mm_packs_epi32(fours(head, [PAIR; 8]), fours(tail, [1, PAIR, 0, 0, 0, 0, 0, 0]));
        let groups: [u32; 4] =
            cast(_mm_madd_epi16(fours, cast([10_000i16, 1, 10_000, 1, 1, 0, 0, 0])));
        let [first, second, last, _] = groups.map(u64::from);
        let digits = first * 100_000_000_000 + second * 1000 + last;
        (digits > 0).then_some((digits, whole, count))
    }
}

/// The bits of the double nearest to `digits` × 10^−`places`, unless that is a close call.
#[inline(always)]
fn nearest(digits: u64, places: usize) -> Option<u64> {
    let ((tenth, shift), zeros) = (TENTHS[places], digits.leading_zeros());
    let product = ((u128::from(digits << zeros) * u128::from(tenth)) >> 64) as u64;
    let spare = (product >> 63) as u32 ^ 1;
    // The true product is less than 2 above `product`, and so less than 4 above this.
    let product = product << spare;
    if (0x400 - 3..=0x400).contains(&(product & 0x7ff)) {
        return None;
    }
    // The mantissa's leading bit adds one to the exponent, and so does a carry out of it.
    let exponent = 1022 + 127 - shift - zeros - spare;
    Some((u64::from(exponent) << 52) + (((product >> 10) + 1) >> 1))
}

#[cfg(test)]
mod tests {
    use super::leading_decimal;
    use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

    /// Whether `number` was read, which then must be as the standard library reads it.
    fn is_read(number: &str) -> bool {
        let read = leading_decimal(format!("{number},{:40}", 7).as_bytes());
        let expected = number.parse::<f64>().ok().map(|value| (value, number.len()));
        assert!(read.is_none() || read == expected, "{number} gave {read:?}");
        read.is_some()
    }

    #[test]
    fn digits_of_any_length_round_as_the_standard_library_rounds_them() {
        let (mut random, mut read) = (Xoshiro256PlusPlus::seed_from_u64(1), 0);
        for _ in 0..100_000 {
            let alphabet = ["0123456789", "09", "0005", "9"][random.random_range(0..4)].as_bytes();
            let [whole, fraction] = [18, 22].map(|most| {
                let count = random.random_range(0..most);
                let digit = |_| char::from(alphabet[random.random_range(0..alphabet.len())]);
                String::from_iter((0..count).map(digit))
            });
            let sign = ["", "-"][random.random_range(0..2)];
            read += usize::from(is_read(&format!("{sign}{whole}.{fraction}")));
        }
        assert!(read > 30_000, "{read}");
    }

    #[test]
    fn shortest_spellings_are_read_and_numbers_beside_a_tie_are_not_misread() {
        let (mut random, mut read) = (Xoshiro256PlusPlus::seed_from_u64(2), 0);
        for _ in 0..50_000 {
            let value = 10f64.powf(random.random_range(-2.0..10.0));
            read += usize::from(is_read(&value.to_string()));
            // Halfway between two doubles from 1 to 2, in units of 10⁻¹⁸.
            let tie =
                (u128::from(random.random_range(1u64 << 53..1 << 54) | 1) * 10u128.pow(18)) >> 53;
            for near in [tie, tie + 1] {
                is_read(&format!("1.{}", &near.to_string()[1..]));
            }
        }
        assert!(read > 49_000, "{read}");
    }

    #[test]
    fn other_spellings_are_left_alone() {
        for number in ["1.5e3", "1.5E-3", "15", "+1.5", "-.", "-0.0", "inf", ""] {
            assert!(!is_read(number), "{number}");
        }
    }
}
