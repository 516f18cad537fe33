//! Coordinate systems, as files declare them.

use serde::{Deserialize, Serialize};

/// What a file says of its coordinate system. At least one field is there.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Crs {
    /// An authority and its code, such as `EPSG` and `4326`, or `OGC` and `CRS84`.
    pub authority: Option<(String, String)>,
    /// Well-known text of any version or dialect.
    pub wkt: Option<String>,
    /// The text of a PROJJSON object.
    pub projjson: Option<String>,
}
