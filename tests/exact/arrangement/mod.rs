//! Arrangements and envelopes against rationals.
