//! The one hash of integers. Checksums and generated files depend on it, so it never changes.

/// SplitMix64's finalizer: a bijection in which every bit depends on every other.
pub(crate) fn mix(word: u64) -> u64 {
    let word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}
