//! Coordinates as programs write them.

use super::shown;
use super::text::LONGEST_TOKEN;

/// The number that `text` begins with, finite or not, and its length.
#[inline(always)]
pub(crate) fn leading_number(text: &[u8]) -> Option<(f64, usize)> {
    #[cfg(target_arch = "x86_64")]
    if let Some(number) = super::decimals::leading_decimal(text) {
        return Some(number);
    }
    fast_float2::parse_partial(text).ok()
}

/// The finite number that `text` begins with, and the text after it.
#[inline(always)]
pub(crate) fn leading_coordinate(text: &[u8]) -> Option<(f64, &[u8])> {
    let (value, length) = leading_number(text)?;
    // Adding 0 turns −0 into 0.
    (value.is_finite() && length <= LONGEST_TOKEN).then(|| (value + 0.0, &text[length..]))
}

/// Why `token` is no coordinate.
#[cold]
pub(crate) fn fault_of(token: &[u8]) -> String {
    let shown = shown(token);
    match fast_float2::parse::<f64, _>(token) {
        _ if token.len() > LONGEST_TOKEN => {
            format!("{shown} is longer than a number may be, {LONGEST_TOKEN} characters")
        }
        Ok(_) if token.iter().any(u8::is_ascii_digit) => {
            format!("{shown} is too large for a double")
        }
        Ok(_) => format!("{shown} is not a finite number"),
        Err(_) if token.is_empty() => "expected a number, found an empty cell".into(),
        Err(_) => format!("expected a number, found {shown}"),
    }
}
