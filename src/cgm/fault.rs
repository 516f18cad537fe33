//! Faults that tests plant in the program, since no input causes them. A release build has none.
//!
//! `CGMGEO_FAULT=KIND:RANK:STEP` strikes that rank as it begins that superstep. The kinds are
//! `panic`, `kill` and `term` for those signals, and `error`, which it reports at its next chance.

use crate::util::error::Error;
use rustix::process::{Signal, getpid, kill_process};
use std::cell::{Cell, RefCell};

thread_local! {
    static PLANTED: RefCell<Option<(String, String)>> = const { RefCell::new(None) };
    static HAS_ERROR: Cell<bool> = const { Cell::new(false) };
}

/// Tells which rank of the program this thread is.
pub(crate) fn plant(rank: usize) {
    let Ok(fault) = std::env::var("CGMGEO_FAULT") else { return };
    if let Some((kind, step)) = fault.split_once(&format!(":{rank}:")) {
        PLANTED.set(Some((kind.into(), step.into())));
    }
}

pub(super) fn strike(step: &str) {
    let due = PLANTED.with_borrow_mut(|planted| planted.take_if(|fault| fault.1 == step));
    let signal = match due.as_ref().map(|fault| fault.0.as_str()) {
        None => return,
        Some("error") => return HAS_ERROR.set(true),
        Some("kill") => Signal::KILL,
        Some("term") => Signal::TERM,
        Some(_) => panic!("a planted fault"),
    };
    kill_process(getpid(), signal).expect("a process may signal itself");
    loop {
        std::thread::park();
    }
}

pub(super) fn take_error() -> Option<Error> {
    HAS_ERROR.take().then(|| Error::failed("a planted fault"))
}
