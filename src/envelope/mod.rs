//! Envelopes of segments, and what a point sees.
