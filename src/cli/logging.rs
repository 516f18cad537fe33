//! Warnings and progress, on standard error and from rank 0 only.

use crate::cgm::FROM_ANY_RANK;
use log::{Level, LevelFilter, Log, Metadata, Record};
use std::cell::Cell;
use std::io::Write;

thread_local! {
    static SPEAKS: Cell<bool> = const { Cell::new(true) };
}

/// Tells which rank this thread is.
pub(super) fn speak_for(rank: usize) {
    SPEAKS.set(rank == 0);
}

struct FirstRank(env_logger::Logger);

impl Log for FirstRank {
    fn enabled(&self, metadata: &Metadata) -> bool {
        (SPEAKS.get() || metadata.target() == FROM_ANY_RANK) && self.0.enabled(metadata)
    }

    fn log(&self, record: &Record) {
        if self.enabled(record.metadata()) {
            self.0.log(record);
        }
    }

    fn flush(&self) {}
}

/// Starts logging at `level`, unless `CGMGEO_LOG` names another.
pub(super) fn start(level: LevelFilter) {
    let logger = env_logger::Builder::new()
        .filter_level(level)
        .parse_env("CGMGEO_LOG")
        .format(|out, record| match record.level() {
            Level::Error | Level::Warn => writeln!(out, "cgmgeo: warning: {}", record.args()),
            _ => writeln!(out, "{}", record.args()),
        })
        .build();
    log::set_max_level(logger.filter());
    log::set_logger(Box::leak(Box::new(FirstRank(logger)))).expect("logging starts once");
}
