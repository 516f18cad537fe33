//! How many points each feature holds.
