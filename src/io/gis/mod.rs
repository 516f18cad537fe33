//! Inputs that hold features: GeoJSON, Shapefile, FlatGeobuf, Parquet and Triangle's files.
//!
//! All are read by hand. The crates for them read a file from its start, where a rank must begin
//! at its own share, and most allocate whatever a header claims.

mod bytes;
mod dbase;
mod feature;
#[cfg(feature = "flatgeobuf")]
mod flatgeobuf;
mod geojson;
#[cfg(feature = "parquet")]
mod parquet;
mod shapefile;
#[cfg(test)]
mod tests;
mod triangle;
pub(super) mod wkb;
#[cfg(feature = "zip")]
pub(super) mod zip;

pub(super) use feature::Feature;

use super::Crs;
use super::read::columns::ColumnNames;
use super::read::files::{InputFiles, InputFormat};
use super::read::shapes::Wanted;
use crate::cgm::Comm;
use crate::util::error::Result;
use crate::util::runs::even_share;
use std::ops::Range;

/// What is wrong, in words that still lack the file and the place.
pub(super) type Checked<T = ()> = Result<T, String>;

/// Takes each feature in turn, and may refuse it.
pub(super) type EachFeature<'a> = dyn FnMut(&Feature) -> Checked + 'a;

/// What a job needs of each feature.
#[derive(Clone, Copy)]
pub(super) struct LayerRequest<'a> {
    /// Chooses among the parts of a file that has more than one kind. None takes what is there.
    pub wanted: Option<Wanted>,
    /// The attributes for [`Feature::cells`], by their place in [`FeatureLayer::columns`].
    pub cells: &'a [usize],
}

/// A file whose header has been read.
pub(super) trait FeatureLayer {
    fn crs(&self) -> Option<Crs>;

    /// The names of the attributes.
    fn columns(&self) -> Result<Vec<String>>;

    /// The length of the file, or of its parts together.
    fn extent(&self) -> u64;

    /// Shares out the features that begin within `window`, in rank order. Windows must follow one
    /// another from 0 to [`FeatureLayer::extent`]. Collective: all ranks get the file's first fault.
    fn read(
        &self,
        comm: &Comm,
        window: Range<u64>,
        request: LayerRequest,
        each: &mut EachFeature,
    ) -> Result<()>;
}

/// Reads the header, or gives none for a table or an array. Collective.
#[cfg_attr(not(feature = "parquet"), expect(unused_variables))]
pub(super) fn open(
    comm: &Comm,
    files: &InputFiles,
    columns: &ColumnNames,
) -> Result<Option<Box<dyn FeatureLayer>>> {
    Ok(Some(match files.format {
        InputFormat::Csv | InputFormat::Npy | InputFormat::Wkt => return Ok(None),
        InputFormat::Geojson => Box::new(geojson::GeoJson::open(comm, files)?),
        InputFormat::Shp => Box::new(shapefile::Shapefile::open(comm, files)?),
        InputFormat::Node => Box::new(triangle::NodeFile::open(comm, files)?),
        InputFormat::Poly => Box::new(triangle::PolyFile::open(comm, files)?),
        #[cfg(feature = "flatgeobuf")]
        InputFormat::Fgb => Box::new(flatgeobuf::FlatGeobuf::open(comm, files)?),
        #[cfg(not(feature = "flatgeobuf"))]
        InputFormat::Fgb => return Err(files.left_out("FlatGeobuf", "flatgeobuf")),
        #[cfg(feature = "parquet")]
        InputFormat::Parquet => Box::new(parquet::Dataset::open(comm, files, columns)?),
        #[cfg(not(feature = "parquet"))]
        InputFormat::Parquet => return Err(files.left_out("Parquet", "parquet")),
    }))
}

fn share_of(comm: &Comm, window: Range<u64>) -> Range<u64> {
    let share = even_share(window.end.saturating_sub(window.start), comm.rank(), comm.size());
    window.start + share.start..window.start + share.end
}

/// The first of `count` records that begins at or after `offset`. It never falls as `offset` grows,
/// even if the records are out of order, so shares cut by it hold every record once.
fn first_from(offset: u64, count: u64, start_of: impl Fn(u64) -> u64) -> u64 {
    let (mut low, mut high) = (0, count);
    while low < high {
        let middle = low + (high - low) / 2;
        (low, high) = if start_of(middle) < offset { (middle + 1, high) } else { (low, middle) };
    }
    low
}
