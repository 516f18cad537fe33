//! A command on arrays in memory, read back through Arrow's C interface.

use arrow_array::cast::AsArray;
use arrow_array::ffi_stream::RecordBatchStreamReader;
use arrow_array::types::Int64Type;
use cgmgeo::embed::{Call, MemoryInput, Reply};
use cgmgeo::on_threads;

#[test]
fn the_table_of_locate_has_the_types_of_parquet() {
    let square = MemoryInput::array("square", 2, [0.0, 0.0, 2.0, 0.0, 2.0, 2.0, 0.0, 2.0]).unwrap();
    let points = MemoryInput::array("points", 2, [1.0, 1.0, 5.0, 5.0, 2.0, 1.0]).unwrap();
    let words = ["locate", "square", "points"].map(Into::into);
    let call = Call::new(words.into(), vec![square, points]);
    for ranks in [1, 2, 5] {
        let reply = Reply::join(on_threads(ranks, |comm| call.run(comm).unwrap()));
        let mut stream = reply.into_tables().pop().unwrap();
        // SAFETY: it is a valid stream.
        let batches = unsafe { RecordBatchStreamReader::from_raw(stream.as_mut_ptr().cast()) };
        let mut rows = Vec::new();
        for batch in batches.unwrap().map(Result::unwrap) {
            let int = |column, row| batch.column(column).as_primitive::<Int64Type>().value(row);
            let place = |row| batch.column(2).as_string::<i64>().value(row);
            let line = |row| format!("{},{},{}", int(0, row), int(1, row), place(row));
            rows.extend((0..batch.num_rows()).map(line));
        }
        assert_eq!(rows, ["0,0,inside", "1,-1,outside", "2,0,boundary"]);
    }
}
