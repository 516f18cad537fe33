//! GeoJSON: a FeatureCollection, or features and geometries one after another, as in GeoJSON lines.

mod json;
mod objects;
mod read;
mod write;

pub(crate) use read::GeoJson;
pub(crate) use write::{FOOTER, Features, header};
