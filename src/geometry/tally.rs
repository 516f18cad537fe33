//! Counts this thread's predicates, so that tests can bound a job's work without a clock.

use std::cell::Cell;

/// How far a predicate had to go.
#[derive(Clone, Copy)]
pub(crate) enum Stage {
    Filter,
    /// The integers of a formula, which cost tens to thousands of times as much.
    Integers,
}

thread_local! {
    static COUNTS: [Cell<u64>; 2] = const { [Cell::new(0), Cell::new(0)] };
}

pub(super) fn count(stage: Stage) {
    COUNTS.with(|counts| counts[stage as usize].update(|count| count + 1));
}

/// The predicates that `work` takes to each stage.
pub(crate) fn of(work: impl FnOnce()) -> [u64; 2] {
    COUNTS.with(|counts| counts.iter().for_each(|count| count.set(0)));
    work();
    COUNTS.with(|counts| counts.each_ref().map(Cell::get))
}
