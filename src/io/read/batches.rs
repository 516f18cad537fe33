//! The points of any format in batches.

use super::columns::Kept;
use super::layers::{self, PointShare};
use super::source::Source;
use crate::cgm::Comm;
use crate::io::attributes::transfer;
use crate::io::csv;
use crate::io::input::InputFormat;
use crate::io::npy::NpyArray;
use crate::io::shapes::{Batch, EachBatch, Streaming, Wanted, WithFeatures};
use crate::util::error::Result;

/// Calls `each` on all ranks together, for batch after batch of the points of one of
/// [`Source::files`].
pub(crate) fn stream_points(
    comm: &Comm,
    source: &Source,
    streaming: &Streaming,
    each: EachBatch,
) -> Result<()> {
    assert!(source.parts.is_empty(), "a folder is streamed file by file");
    let kept = source.kept(comm, Wanted::Points, streaming.keep)?;
    if source.files.format == InputFormat::Npy {
        return stream_npy(comm, source, &kept, streaming, each);
    }
    let has_offsets = source.layer.is_none() && !kept.builders().is_empty();
    let mut deliver =
        |WithFeatures { shapes: points, starts, .. }: PointShare, builders, done, numbers| {
            let (mut arrays, shifts_ids) =
                (kept.finish(builders, starts.len()), !starts.is_one_each());
            if shifts_ids && !arrays.is_empty() {
                let rows = (0..points.len()).map(|point| starts.begun_by(point) as u64 - 1);
                arrays = transfer::take(&arrays, rows.collect());
            }
            let mut batch = Batch {
                points: points.into(),
                kept: arrays,
                shifts_ids,
                numbers,
                done,
                first_of_file: 0,
            };
            let goes_on = each(&mut batch)?;
            let mut spare = batch.points.into_owned();
            spare.clear();
            Ok(goes_on.then(|| WithFeatures::for_table(spare, has_offsets)))
        };
    if let Some(layer) = &source.layer {
        return layers::stream_points(
            comm,
            (source, &**layer),
            streaming,
            || kept.builders(),
            |share, builders, done| {
                deliver(share, builders, done, source.dialect.stated_numbers().unwrap_or_default())
            },
        );
    }
    let input = source.files.input(comm)?;
    let (text, layout) = source.open_text(comm, &input, Wanted::Points, false)?;
    let empty = WithFeatures::for_table(Vec::new(), has_offsets);
    let pace = (streaming.points, streaming.invalid_rows);
    csv::stream_points(comm, (&text, &layout), pace, empty, |share, done| {
        let (mut builders, rows) = (kept.builders(), share.offsets.as_deref().unwrap_or_default());
        csv::copy_fields(&text, layout.delimiter, rows, &mut builders);
        deliver(share, builders, done, layout.numbers)
    })
}

fn stream_npy(
    comm: &Comm,
    source: &Source,
    kept: &Kept,
    streaming: &Streaming,
    each: EachBatch,
) -> Result<()> {
    let input = &source.files.input(comm)?;
    let open = || NpyArray::new(input).and_then(|array| Ok((array.count_points()?, array)));
    let (count, array) = input.agree(comm, open())?;
    source.note_more_axes(array.has_z());
    let (mut batch, mut start) = (Batch::default(), 0);
    while start < count {
        let length = (count - start).min((streaming.points.get() * comm.size()) as u64);
        // Ids count through a batch in rank order, so the ranks' own shares can only be one batch.
        let (length, share) =
            input.own_rows().map_or((length, comm.share_of(length)), |own| (count, own));
        let rows = start + share.start..start + share.end;
        let read = array.points_into(rows, &mut batch.points, streaming.invalid_rows);
        input.agree(comm, read)?;
        batch.kept = kept.finish(Vec::new(), batch.points.len());
        start += length;
        batch.done = start as f64 / count as f64;
        if !each(&mut batch)? {
            break;
        }
    }
    Ok(())
}
