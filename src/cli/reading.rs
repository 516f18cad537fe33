//! The flags that say how inputs are read.

pub(super) use crate::io::Reading;
