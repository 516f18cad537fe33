//! Builds a small algorithm of its own from the model's operations, and prints what it cost.
//!
//!     cargo run --release --example own_superstep
//!
//! The question is how many intervals hold each of some numbers. The same function runs on an MPI
//! communicator; see `own_communicator.rs`.

use bytemuck::{Pod, Zeroable};
use cgmgeo::{Comm, on_threads};

/// An end of an interval, or a query. Deriving `Pod` lets it travel between ranks.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Event {
    x: f64,
    /// 1 where an interval begins, −1 where it ends, and 0 for a query.
    change: i64,
    /// Where a query came from.
    rank: usize,
    index: usize,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Answer {
    index: usize,
    count: i64,
}

/// For each of this rank's `queries`, how many closed intervals of all ranks hold it.
fn stabbing_counts(comm: &Comm, intervals: &[[f64; 2]], queries: &[f64]) -> Vec<i64> {
    // 1. Order the events by x. At equal x, beginnings come first, then queries, then ends.
    comm.step("sort events");
    let event = |x, change, index| Event { x, change, rank: comm.rank(), index };
    let ends = intervals.iter().flat_map(|&[from, to]| [event(from, 1, 0), event(to, -1, 0)]);
    let events = ends.chain(queries.iter().enumerate().map(|(index, &x)| event(x, 0, index)));
    let events =
        comm.sort_by(events.collect(), |a, b| a.x.total_cmp(&b.x).then(b.change.cmp(&a.change)));

    // 2. Learn how many intervals are open where this rank's events begin.
    comm.step("scan");
    let change: i64 = events.iter().map(|event| event.change).sum();
    let mut count = comm.exclusive_scan(change, |a, b| a + b).unwrap_or(0);

    // 3. Sweep, and send each answer to the rank that asked.
    comm.step("answer");
    let mut buckets = vec![Vec::new(); comm.size()];
    for Event { change, rank, index, .. } in events {
        count += change;
        buckets[rank].extend((change == 0).then_some(Answer { index, count }));
    }
    let mut counts = vec![0; queries.len()];
    comm.exchange(buckets).items.iter().for_each(|answer| counts[answer.index] = answer.count);
    counts
}

/// Interval i runs from i to i + 9, so the number x lies in min(x + 1, 10) of them.
pub fn main() {
    const EACH: usize = 10_000;
    on_threads(4, |comm| {
        let mine = (0..EACH).map(|index| (index * comm.size() + comm.rank()) as f64);
        let intervals = Vec::from_iter(mine.clone().map(|x| [x, x + 9.0]));
        let queries = Vec::from_iter(mine);
        let counts = stabbing_counts(comm, &intervals, &queries);
        assert!(counts.iter().zip(queries).all(|(&count, x)| count == (x as i64 + 1).min(10)));

        for step in comm.supersteps() {
            let most = comm.all_reduce(step.bytes_received, u64::max);
            if comm.rank() == 0 {
                println!("{}: {} rounds, at most {most} bytes to a rank", step.name, step.rounds);
            }
        }
    });
}
