//! An [`Output`] whose rows stay in memory, as they would be in Parquet.

use super::Output;
use super::rows::each_fields;
use crate::cgm::Comm;
use crate::geometry::{Mark, Polygons};
use crate::io::channel::{Channel, EachBlock};
use crate::io::parquet::{ResultBuilder, ResultShare};
use crate::io::table::{Field, OutputFormat, Record, RowKind, Table};
use crate::util::error::Result;

impl Output {
    /// Rows get their geometry if it is wanted and they have any. They may take `room` bytes on a rank.
    pub fn in_memory(table: Table, wants_geometry: bool, room: u64) -> Self {
        let (table, has_geometry) = match table.holds {
            RowKind::Polygons => (Table::new(&[], None).of_multipolygons(false), true),
            holds => (table, wants_geometry && holds.shape().is_some()),
        };
        let format = if has_geometry { OutputFormat::GeoParquet } else { OutputFormat::Parquet };
        let mut output = Self::over(Channel::Null, "the result".into(), table, format);
        output.in_memory = Some(ResultBuilder::new(&output.layout(), room));
        output
    }

    /// Refuses at once to keep so many `rows` on each rank, which would not fit.
    pub fn check_room(&self, rows: u64) -> Result<()> {
        self.in_memory.as_ref().map_or(Ok(()), |own| own.check_room(&self.layout(), rows as usize))
    }

    /// Whether it takes [`Output::append_plain_rows`].
    pub fn keeps_plain_rows(&self) -> bool {
        self.is_in_memory() && self.joins.is_empty() && !self.format.is_gis()
    }

    /// Appends the `count` rows that `push` gives, which is told the number of the first. Records would
    /// take several indirect calls a row.
    pub fn append_plain_rows(
        &mut self,
        comm: &Comm,
        count: usize,
        push: impl FnOnce(&mut ResultBuilder, u64) -> Result<()>,
    ) -> Result<()> {
        let (first, _) =
            self.number_records(comm, self.check_room(count as u64).map(|()| count as u64))?;
        let rows = self.in_memory.as_mut().expect("it keeps them");
        comm.agree(push(rows, first)).map(|()| rows.end_run(first, count))
    }

    /// [`Output::append_rows`] in that way.
    pub(super) fn append_as_plain_rows<R, const K: usize>(
        &mut self,
        comm: &Comm,
        source: impl Fn(EachBlock<R>) -> Result<()>,
        fields: impl Fn(u64, &R) -> [Field; K],
    ) -> Result<()> {
        let mut count = 0;
        comm.agree(source(&mut |block| {
            count += block.len();
            Ok(())
        }))?;
        self.append_plain_rows(comm, count, |rows, _| {
            each_fields(&source, &fields, |fields| {
                rows.push_values(&fields);
                Ok(())
            })
        })
    }

    pub(super) fn append_bare_multipolygons(
        &mut self,
        comm: &Comm,
        share: &Polygons,
    ) -> Result<()> {
        self.append_multipolygons(comm, share, &|take| {
            let mut features = share.marks.iter().filter(|mark| mark.level == Mark::FEATURE);
            features.try_for_each(|_| take(Record::new(&[], &[])))
        })
    }

    pub(super) fn take_rows(&mut self) -> Option<ResultShare> {
        let layout = self.is_in_memory().then(|| self.layout())?;
        self.in_memory.take().map(|rows| rows.finish(&layout))
    }
}
