//! Ends the process on a panic or a signal: one message, no temporary files left, and status 1.

use super::launcher::Launcher;
use crate::formats::remove_temporaries;
use libc::{SIGABRT, SIGHUP, SIGINT, SIGTERM, c_int};
use std::io::{Read, Write};
use std::os::fd::IntoRawFd;
use std::sync::Mutex;
use std::sync::atomic::{AtomicI32, AtomicU8, Ordering};

/// The pipe on which the signal handler wakes the thread that cleans up.
static WAKE: AtomicI32 = AtomicI32::new(-1);
/// The process to stop along with this one, or 0.
static CHILD: AtomicI32 = AtomicI32::new(0);
/// Taken for good by the first thread that stops the process, so that only it speaks.
static STOPPING: Mutex<()> = Mutex::new(());

/// The exit status of an error that has been reported, or 0.
static FAILED: AtomicU8 = AtomicU8::new(0);

/// A launcher signals the ranks that are slow to exit after an error. That is no second failure.
pub(super) fn note_failure(status: u8) -> u8 {
    FAILED.store(status, Ordering::Relaxed);
    status
}

fn stop(message: Option<String>, exit: fn(u8) -> !) -> ! {
    let _first = STOPPING.lock();
    let failed = FAILED.load(Ordering::Relaxed);
    if let Some(message) = message.filter(|_| failed == 0) {
        let _ = std::io::stderr().write_all(format!("cgmgeo: {message}\n").as_bytes());
    }
    remove_temporaries();
    let child = CHILD.load(Ordering::Relaxed);
    if child > 0 {
        // SAFETY: takes no pointers.
        unsafe { libc::kill(child, SIGTERM) };
    }
    exit(failed.max(1))
}

/// Exits without the handlers of MPI and libc, which other threads may be using.
pub(super) fn exit_now(status: u8) -> ! {
    // SAFETY: takes no pointers, and does not return.
    unsafe { libc::_exit(status.into()) }
}

/// Makes a panic on any rank call `exit`, which must end the other ranks too.
pub(super) fn on_panic(exit: fn(u8) -> !) {
    std::panic::set_hook(Box::new(move |panic| {
        let place = panic.location().map(|place| format!(" at {place}")).unwrap_or_default();
        let trace = std::backtrace::Backtrace::capture();
        let captured = trace.status() == std::backtrace::BacktraceStatus::Captured;
        let trace = if captured { format!("\n{trace}") } else { String::new() };
        let cause = panic.payload();
        let text = cause.downcast_ref::<String>().map(String::as_str);
        let cause = text.or(cause.downcast_ref::<&str>().copied()).unwrap_or("no cause given");
        stop(Some(format!("internal error{place}: {cause}{trace}")), exit)
    }));
}

/// Names the child process that must not outlive this one.
pub(super) fn take_along(child: Option<u32>) {
    CHILD.store(child.unwrap_or(0) as i32, Ordering::Relaxed);
}

extern "C" fn wake(signal: c_int) {
    // SAFETY: both calls are allowed in a signal handler, and the byte outlives the write.
    unsafe {
        libc::write(WAKE.load(Ordering::Relaxed), [signal as u8].as_ptr().cast(), 1);
        if signal == SIGABRT {
            // `abort` kills the process as soon as its handler returns.
            libc::sleep(2);
        }
    }
}

/// Handles the signals of a scheduler's time limit and of the keyboard, and the abort that follows
/// a failed allocation.
pub(super) fn on_signals() {
    let Ok((mut reader, writer)) = std::io::pipe() else { return };
    WAKE.store(writer.into_raw_fd(), Ordering::Relaxed);
    let wait = move || {
        let mut signal = [0];
        if reader.read_exact(&mut signal).is_ok() {
            let name = match signal[0].into() {
                SIGINT => "SIGINT",
                SIGTERM => "SIGTERM",
                SIGHUP => "SIGHUP",
                // Whatever aborted has said why.
                _ => stop(None, exit_now),
            };
            let speaks = Launcher::detect().is_none_or(|launcher| launcher.rank == 0);
            stop(speaks.then(|| format!("stopped by {name}")), exit_now)
        }
    };
    if std::thread::Builder::new().stack_size(128 << 10).spawn(wait).is_err() {
        return;
    }
    // SAFETY: `wake` does only what a signal handler may.
    unsafe {
        // A write past the limit on file size then fails like one to a full disk.
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
        for signal in [SIGINT, SIGTERM, SIGHUP, SIGABRT] {
            // What nohup or a shell has told us to ignore stays ignored.
            if libc::signal(signal, wake as *const () as libc::sighandler_t) == libc::SIG_IGN {
                libc::signal(signal, libc::SIG_IGN);
            }
        }
    }
}

#[cfg(all(test, feature = "mpi"))]
mod tests {
    use crate::cgm::world::tests::{INSIDE, mpirun};
    use crate::cli::machine;
    use crate::formats::Output;

    /// No input makes the program panic, so this test starts itself under mpirun to do it.
    #[test]
    fn a_panic_on_one_rank_ends_the_job_and_leaves_no_file() {
        if std::env::var_os(INSIDE).is_some() {
            machine::run(None, |comm, _| {
                let output = Output::create_plain(comm, "out".as_ref(), &[])?;
                assert!(comm.rank() != 2, "a planted fault");
                Output::publish(comm, [output])
            });
            return;
        }
        let folder = tempfile::tempdir().unwrap();
        let output = mpirun("a_panic_on_one_rank").current_dir(&folder).output().unwrap();
        let messages = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(1), "{output:?}");
        assert_eq!(messages.matches("cgmgeo: internal error at").count(), 1, "{messages}");
        assert!(messages.contains("a planted fault"), "{messages}");
        assert_eq!(folder.path().read_dir().unwrap().count(), 0);
    }
}
