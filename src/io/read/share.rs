//! All of an input's shapes, with their features' attributes.

use super::layers;
use super::source::Source;
use crate::cgm::Comm;
use crate::geometry::{Features, Mark, Point, Polygons, Segment};
use crate::io::attributes::Attribute;
use crate::io::attributes::transfer::{self, Arrays};
use crate::io::csv;
use crate::io::feature_starts::FeatureStarts;
use crate::io::input::InputFormat;
use crate::io::npy::NpyArray;
use crate::io::shapes::{AnyKind, InvalidRows, Items, Shapes, Wanted, WithFeatures, WithHeights};
use crate::util::error::Result;
use std::ops::Range;

/// What to read beside the shapes, and how.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub attributes: &'a [Attribute],
    /// Whether a row without sound coordinates gives no point, and no error.
    pub skips_invalid: bool,
}

impl Request<'_> {
    pub const PLAIN: Self = Self { attributes: &[], skips_invalid: false };
}

/// One rank's share of an input.
#[derive(Default)]
pub(crate) struct Share<S> {
    pub shapes: S,
    pub starts: FeatureStarts,
    /// One for each attribute, with a value for each feature that begins on this rank.
    pub arrays: Arrays,
    /// The rows that were skipped.
    pub invalid: u64,
}

/// Shapes that any format can give.
pub(crate) trait Readable: Items {
    /// Not collective.
    fn of_array(
        comm: &Comm,
        array: &NpyArray,
        wanted: Wanted,
        skips_invalid: bool,
    ) -> Result<WithFeatures<Self>>;
}

/// Points are the rows of a table or an array, or the vertices of geometries. Segments are such rows,
/// or the edges of lines and rings. Features are either kind of row, or any geometries. An array of two columns is one ring for segments and polygons.
pub(crate) fn read<S: Readable>(
    comm: &Comm,
    source: &Source,
    request: Request,
) -> Result<Share<S>> {
    read_as(comm, source, request, S::WANTED)
}

/// As [`read`], where a table's columns are searched for what is `wanted`.
pub(super) fn read_as<S: Readable>(
    comm: &Comm,
    source: &Source,
    request: Request,
    wanted: Wanted,
) -> Result<Share<S>> {
    if !source.parts.is_empty() {
        return Ok(joined(
            source.read_parts(comm, |comm, part| read_as(comm, part, request, wanted))?,
            request,
        ));
    }
    let kept = source.kept(
        comm,
        if wanted == Wanted::PointsWithOptionalZ { S::WANTED } else { wanted },
        request.attributes,
    )?;
    let mut builders = kept.builders();
    let mut share: WithFeatures<S> = match (&source.layer, source.files.format) {
        (Some(layer), _) => layers::read_share(
            comm,
            source,
            &**layer,
            wanted,
            request.skips_invalid,
            &mut builders,
        )?,
        (_, InputFormat::Npy) => {
            let input = source.files.input(comm)?;
            let read =
                |array| Ok((S::of_array(comm, &array, wanted, request.skips_invalid)?, array));
            let (share, array) = input.agree(comm, NpyArray::new(&input).and_then(read))?;
            source.note_more_axes(array.has_z() && !S::TAKES_HEIGHTS);
            share
        }
        _ => {
            let input = source.files.input(comm)?;
            let (text, layout) = source.open_text(comm, &input, wanted, S::TAKES_HEIGHTS)?;
            let empty =
                WithFeatures::for_table(S::of_width(layout.count_numbers()), !builders.is_empty());
            let mut share = match request.skips_invalid {
                true => csv::read_points(comm, &text, &layout, empty)?,
                false => text.agree(comm, csv::read_share(comm, &text, &layout, empty))?,
            };
            share.note_blank_rows(|| text.end_of_content(layout.delimiter.byte));
            if let Some(rows) = &share.offsets {
                csv::copy_fields(&text, layout.delimiter, rows, &mut builders);
                text.agree(comm, Ok(()))?;
            }
            share
        }
    };
    comm.count_items(share.finish());
    let arrays = kept.finish(builders, share.starts.len());
    Ok(Share { shapes: share.shapes, starts: share.starts, arrays, invalid: share.invalid })
}

/// This rank's shares of several files, as one.
fn joined<S: Items>(parts: Vec<Share<S>>, request: Request) -> Share<S> {
    let (mut all, mut pieces) = (Share::<S>::default(), Vec::new());
    for Share { shapes, starts, arrays, invalid } in parts {
        all.shapes.append(shapes);
        all.starts.append(&starts);
        all.invalid += invalid;
        pieces.push(arrays);
    }
    pieces.push(
        request.attributes.iter().map(|a| arrow_array::new_empty_array(&a.held_type())).collect(),
    );
    all.shapes.finish();
    Share { arrays: transfer::concatenate_rows(&pieces), ..all }
}

/// This rank's rows of x and y or also z, without those whose x is not finite. `read` gives a block
/// at a time, so that they are not held twice.
fn finite_rows<S: Items, const N: usize>(
    comm: &Comm,
    array: &NpyArray,
    read: impl Fn(Range<u64>) -> Result<Vec<[f64; N]>>,
) -> Result<WithFeatures<S>> {
    let (mut share, mut numbers) = (WithFeatures::for_table(S::of_width(N), false), [0.0; _]);
    for block in array.blocks_of_points(comm)? {
        for row in read(block)? {
            share.begin_row(0);
            numbers[..N].copy_from_slice(&row);
            if row[0].is_finite() {
                share.row(&numbers)
            } else {
                share.invalidate_row(InvalidRows::Dropped)
            }
        }
    }
    Ok(share)
}

impl Readable for Vec<Point> {
    fn of_array(
        comm: &Comm,
        array: &NpyArray,
        _: Wanted,
        skips_invalid: bool,
    ) -> Result<WithFeatures<Self>> {
        if skips_invalid {
            return finite_rows::<_, 2>(comm, array, |block| {
                array.rows(block, InvalidRows::Placeholder)
            });
        }
        let points = array.points(comm)?;
        let starts = FeatureStarts::one_each(points.len());
        Ok(WithFeatures::new(points, starts))
    }
}

impl Readable for WithHeights<Vec<Point>> {
    fn of_array(
        comm: &Comm,
        array: &NpyArray,
        wanted: Wanted,
        skips_invalid: bool,
    ) -> Result<WithFeatures<Self>> {
        let invalid = InvalidRows::Refused.or_placeholder_if(skips_invalid);
        match array.has_z() {
            true if wanted == Wanted::PointsWithOptionalZ => finite_rows(comm, array, |block| {
                let mut rows: Vec<[f64; 3]> =
                    array.rows(block.clone(), InvalidRows::Placeholder)?;
                if rows.iter().any(|row| !row[0].is_finite()) {
                    let planar: Vec<[f64; 2]> = array.rows(block, invalid)?;
                    for (row, [x, y]) in
                        rows.iter_mut().zip(planar).filter(|pair| !pair.0[0].is_finite())
                    {
                        *row = [x, y, f64::NAN];
                    }
                }
                Ok(rows)
            }),
            true => finite_rows::<_, 3>(comm, array, |block| array.rows(block, invalid)),
            false => Vec::of_array(comm, array, wanted, skips_invalid).map(WithFeatures::flat),
        }
    }
}

impl Readable for Vec<Segment> {
    fn of_array(comm: &Comm, array: &NpyArray, _: Wanted, _: bool) -> Result<WithFeatures<Self>> {
        let segments = array.segments(comm)?;
        let starts = match array.is_ring() {
            true => FeatureStarts::all_in_one(segments.len(), comm.rank() == 0),
            false => FeatureStarts::one_each(segments.len()),
        };
        Ok(WithFeatures::new(segments, starts))
    }
}

impl Readable for Polygons {
    fn of_array(comm: &Comm, array: &NpyArray, _: Wanted, _: bool) -> Result<WithFeatures<Self>> {
        let ring = array.polygons(comm)?;
        let begins = ring.marks.iter().any(|mark| mark.level == Mark::FEATURE);
        let starts = FeatureStarts::all_in_one(ring.vertices.len(), begins);
        Ok(WithFeatures::new(ring, starts))
    }
}

impl Readable for AnyKind {
    fn of_array(comm: &Comm, array: &NpyArray, _: Wanted, _: bool) -> Result<WithFeatures<Self>> {
        let features = match array.count_points() {
            Ok(_) => Features::from_iter(array.points(comm)?),
            Err(error) if !array.holds_segments() => return Err(error),
            Err(_) => Features::from_iter(array.segments(comm)?),
        };
        let starts = FeatureStarts::one_each(features.begun as usize);
        Ok(WithFeatures::new(features.into(), starts))
    }
}

impl Readable for WithHeights<Polygons> {
    fn of_array(comm: &Comm, array: &NpyArray, _: Wanted, _: bool) -> Result<WithFeatures<Self>> {
        Polygons::of_array(comm, array, Wanted::Polygons, false).map(WithFeatures::flat)
    }
}
